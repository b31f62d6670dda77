import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Gpg } from '../rules/gpg.ts';
import { put } from '../rules/stage.ts';
import { makeSshKey, openSshClient, ROOT, startSshd, waitFor, type Outcome, type Sshd } from '../support/index.ts';
import { OUTSIDE } from './machine/cluster.ts';
import type { Host } from './machine/network.ts';

const BUREAU_PORT = 2200;

export type MainJob = Awaited<ReturnType<typeof prepareMainJob>>;

/** examples/payroll.yaml, with the branch office and the bureau on a host outside. */
export async function prepareMainJob() {
  const gpg = await Gpg.withKeys('intake');
  const [branch, toBureau, bureauHost] = [makeSshKey(), makeSshKey(), makeSshKey()];
  let bureau: Sshd | undefined;
  return {
    configuration: readFileSync(join(ROOT, 'examples/payroll.yaml'), 'utf8').replace(
      /sftp:\S+/,
      `sftp://root@${OUTSIDE.address}:${BUREAU_PORT}/~`,
    ),
    publicFiles: {
      'north-branch.pub': branch.publicKey,
      bureau_known_hosts: `[${OUTSIDE.address}]:${BUREAU_PORT} ${bureauHost.publicKey}`,
    },
    secretFiles: { 'payroll-secret.asc': await gpg.secretKey('intake'), bureau_key: toBureau.privateKey },

    /** `quayside` runs the command against the instance. */
    async expectToWork(
      outside: Host,
      address: string,
      port: number,
      quayside: (...args: string[]) => Promise<Outcome>,
    ) {
      const settings = { ListenAddress: `${OUTSIDE.address}:${BUREAU_PORT}`, HostKey: bureauHost.keyFile };
      const { folder } = (bureau = await startSshd(settings, outside.prefix));
      bureau.authorize(toBureau.publicKey);

      const content = randomBytes(2 ** 20);
      const encrypted = await gpg.encrypt(content);
      const { args, env } = openSshClient({ port, user: 'north-branch', keyFile: branch.keyFile });
      const input = put('week.csv.pgp', encrypted);
      expect(await outside.run(['sftp', ...args, '-b', '-', address], { env, input })).toMatchObject({ code: 0 });

      const name = await waitFor('the delivery', () =>
        readdirSync(folder).find((each) => /^\d+-week\.csv$/.test(each)),
      );
      expect(readFileSync(join(folder, name)).equals(content)).toBe(true);
      const records = await waitFor('the audit trail', async () => {
        const { stdout } = await quayside('audit', 'list', '--json');
        return stdout.includes('run.succeeded') && stdout.trim().split('\n');
      });
      expect(records.map((line) => JSON.parse(line)).find(({ type }) => type === 'file.uploaded')).toMatchObject({
        user: 'north-branch',
        remoteAddress: OUTSIDE.address,
        sha256: createHash('sha256').update(encrypted).digest('hex'),
      });
      expect(await quayside('audit', 'verify')).toMatchObject({ code: 0 });
    },

    stop: () => Promise.all([gpg.stop(), bureau?.stop()]),
  };
}
