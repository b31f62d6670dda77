import { join } from 'node:path';
import {
  makeSshKey,
  startInstance,
  waitFor,
  type Instance,
  type InstanceOptions,
  type SshLogin,
} from '../support/index.ts';

export interface Quayside {
  readonly instance: Instance;
  readonly login: SshLogin;
  readonly password: string;
  /** The user's home. */
  readonly folder: string;
  /** Resolves once every event has reached the audit trail and the rules. */
  settled(): Promise<void>;
}

/** `quayside up` with its defaults, and one user. */
export async function startQuayside(options?: InstanceOptions): Promise<Quayside> {
  const instance = await startInstance(options);
  const { keyFile, publicKey } = makeSshKey();
  const password = 'a password for the benchmark';
  const users = [{ login: 'bench', password, sshKeys: [publicKey] }];
  await instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: 'default', users }] }));
  const audited = async (): Promise<string> =>
    JSON.stringify(await instance.query('SELECT count(*) FROM audit.records'));
  return {
    instance,
    login: { port: instance.ports.sftp, user: 'bench', keyFile },
    password,
    folder: join(instance.files, 'default/Usr/bench'),
    async settled() {
      let last = '';
      await waitFor('the audit trail', async () => last === (last = await audited()), { intervalMs: 700 });
    },
  };
}
