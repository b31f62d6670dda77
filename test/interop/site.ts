import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@quayside/client';
import { afterAll } from 'vitest';
import { RawClient } from '../../libs/sftp/src/testing/raw-client.ts';
import {
  type InstanceOptions,
  makeSshKey,
  openSshClient,
  run,
  startInstance,
  temporaryFolder,
  waitFor,
} from '../support/index.ts';

export const PASSWORD = 'correct horse 007';

export function hashOf(file: string) {
  return createHash('sha256').update(readFileSync(file)).digest('hex');
}

/** A running instance for one test file. Each user has the same password and keys, and `local` holds "source". */
export async function startSite(logins: string[], options?: InstanceOptions) {
  const instance = await startInstance(options);
  afterAll(() => instance.stop());
  const keys = { ed25519: makeSshKey('ed25519'), ecdsa: makeSshKey('ecdsa'), rsa: makeSshKey('rsa') };
  const sshKeys = Object.values(keys).map((key) => key.publicKey);
  const { token } = instance.administrator;
  const api = connect({ server: `127.0.0.1:${instance.ports.grpc}`, ca: readFileSync(instance.caFile), token });
  afterAll(() => api.close());
  for (const login of logins)
    await api.user.createUser({ site: 'default', user: { login, password: PASSWORD, sshKeys } });

  const port = instance.ports.sftp;
  const local = temporaryFolder('client');
  // Several windows long, and no multiple of any block size.
  const content = randomBytes(9_000_001);
  writeFileSync(join(local, 'source'), content);

  async function records(user: string | undefined, type: string) {
    const page = await api.audit.listRecords({ user, type });
    return page.records.map(({ event }) => ({ ...event.actor?.connection, ...event.file, reason: event.reason }));
  }

  return {
    instance,
    api,
    port,
    keys,
    local,
    content,
    sha256: hashOf(join(local, 'source')),
    records,
    /** The audit records of one type, once there are at least that many. */
    audited: (user: string, type: string, count = 1) =>
      waitFor(`${count} ${type} of ${user}`, async () => {
        const found = await records(user, type);
        return found.length >= count && found;
      }),
    stored: (user: string, name = '') => join(instance.files, 'default', 'Usr', user, name),
    login: (user: string) => ({ port, user, keyFile: keys.ed25519.keyFile }),
    /** Runs `ssh` or `scp` in `local`. */
    openSsh(program: 'ssh' | 'scp', user: string, words: string[], input: string | Buffer = '') {
      const { args, env } = openSshClient({ port, user, keyFile: keys.ed25519.keyFile });
      return run(program, [...args, ...words], { cwd: local, env, input });
    },
    raw: (username: string) => RawClient.connect({ port, username, privateKey: keys.ed25519.privateKey }),
    /** Runs a script with PORT, USER and PASSWORD set, and gives the lines that it prints. */
    async python(user: string, script: string) {
      const preamble = `PORT, USER, PASSWORD = ${port}, "${user}", "${PASSWORD}"\n`;
      const indent = /^ */.exec(script.replace(/^\n/, ''))?.[0] ?? '';
      const input = preamble + script.replaceAll(`\n${indent}`, '\n');
      const { code, stdout, stderr } = await run('/usr/bin/python3', ['-W', 'ignore', '-'], { input, cwd: local });
      if (code !== 0) throw new Error(stderr);
      return stdout.trimEnd().split('\n');
    },
  };
}
