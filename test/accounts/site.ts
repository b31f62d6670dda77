import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { afterAll, expect } from 'vitest';
import { clientOf, rest } from '../admin/api-clients.ts';
import { openSshClient, run, sftp, startInstance, temporaryFolder, waitFor } from '../support/index.ts';

// One instance, and real clients for it, for the test file that imports this.
export const instance = await startInstance();
export const admin = clientOf(instance);
afterAll(async () => {
  admin.close();
  await instance.stop();
});

export const site = 'default';
export const days = (count) => durationFromMs(count * 86_400_000);
export const addUser = async (user, more = {}) => (await admin.user.createUser({ site, user, ...more })).user;
export const change = (user) => admin.user.updateUser({ site, user });
export const userNamed = async (login) => (await admin.user.getUser({ site, login })).user;
export const setSite = (fields) => admin.site.updateSite({ site: { name: site, ...fields } });

/** A call whose body is written as in a configuration file. */
export async function api(route, body?) {
  const reply = await rest(instance, route, body);
  if (reply.status !== 200) throw new Error(reply.text);
  return reply.body;
}

/** Moves an account's clocks back, as if that much time had passed. */
export function age(login, interval) {
  const columns = ['active_at', 'password_set_at', 'locked_until', 'review_at'];
  const shifts = columns.map((column) => `${column} = ${column} - $2::interval`);
  const failures = 'recent_failures = ARRAY(SELECT each - $2::interval FROM unnest(recent_failures) AS each)';
  return instance.query(`UPDATE auth.users SET ${[...shifts, failures].join()} WHERE key = $1`, [login, interval]);
}

/** Waits until the user's latest events of these types are the expected ones, each as "type" or "type reason". */
export async function expectEvents(user, ...expected) {
  const types = new Set(expected.map((each) => each.split(' ')[0]));
  const latest = async () =>
    (await admin.audit.listRecords({ site, user })).records
      .flatMap(({ event }) => (types.has(event.type) ? `${event.type} ${event.reason}`.trim() : []))
      .slice(0, expected.length)
      .reverse();
  await waitFor('the events', async () => (await latest()).join() === expected.join(), { timeoutMs: 20_000 }).catch(
    () => undefined,
  );
  expect(await latest()).toEqual(expected);
}

export const curl = (...args) => run('curl', ['--silent', '--show-error', '--insecure', ...args]);

export async function https(path, args = [], ports = instance.ports) {
  const { stdout } = await curl('--write-out', '%{http_code}', ...args, `https://127.0.0.1:${ports.https}${path}`);
  return { status: Number(stdout.slice(-3)), text: stdout.slice(0, -3) };
}

export const submit = (path, fields, ...args) =>
  https(path, [...Object.entries(fields).flatMap((pair) => ['--data-urlencode', pair.join('=')]), ...args]);

/** `stderr` has the commands and the replies alone. */
export async function ftps(login, password, args = [], ports = instance.ports) {
  const url = `ftp://127.0.0.1:${ports.ftp}/`;
  const { code, stderr } = await curl('--verbose', '--ssl-reqd', '--user', `${login}:${password}`, ...args, url);
  return { code, stderr: stderr.replace(/^[^<>].*\n/gm, '') };
}

/** Whether a listing works. */
export const getsIn = {
  sftp: async (user, password, ports = instance.ports) =>
    (await sftp({ port: ports.sftp, user, password }, 'ls')).code === 0,
  ftps: async (login, password, ports?) => (await ftps(login, password, [], ports)).code === 0,
  https: async (login, password, ports?) =>
    (await https('/files/', ['--user', `${login}:${password}`], ports)).status === 200,
};

/** OpenSSH's sftp, with a user who gives these answers in turn. The prompts are in `stderr`. */
export function sftpAnswering(user, methods, answers, keyFile?) {
  const folder = temporaryFolder('answers');
  const askpass = join(folder, 'askpass');
  writeFileSync(join(folder, 'left'), `${answers.join('\n')}\n`);
  writeFileSync(
    askpass,
    `#!/bin/sh\ncd "${folder}"; echo "$1" >&2; [ -s left ] || exit 1; head -1 left; sed -i 1d left\n`,
  );
  chmodSync(askpass, 0o700);
  const options = { PreferredAuthentications: methods, NumberOfPasswordPrompts: '3', LogLevel: 'INFO' };
  const { args, env } = openSshClient({ port: instance.ports.sftp, user, keyFile, options });
  return run('sftp', [...args, '-b', '-', '127.0.0.1'], { input: 'pwd\n', env: { ...env, SSH_ASKPASS: askpass } });
}
