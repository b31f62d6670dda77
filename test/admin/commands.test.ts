import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateKey, readKey } from 'openpgp';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  LAUNCHER,
  makeSshKey,
  requirePeers,
  run,
  sftp,
  start,
  startInstance,
  temporaryFolder,
  waitFor,
  type Instance,
} from '../support/index.ts';
import { jsonLines, rest } from './api-clients.ts';

describe.runIf(requirePeers('sftp', 'ssh-keygen'))('the quayside command', () => {
  const folder = temporaryFolder('commands');
  let instance: Instance;

  beforeAll(async () => {
    instance = await startInstance();
  });
  afterAll(() => instance?.stop());

  async function cli(...args: string[]) {
    const { code, stdout, stderr } = await instance.cli(...args);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  const json = async (...args: string[]) => jsonLines(await cli(...args, '--json'));
  const signsIn = async (user: string, credential: { password: string } | { keyFile: string }) =>
    (await sftp({ port: instance.ports.sftp, user, ...credential }, 'pwd')).code === 0;

  it('takes a password from standard input or the environment, or makes one up', async () => {
    const [{ password }] = await json('users', 'add', '007');
    expect(await signsIn('007', { password })).toBe(true);
    await instance.cliWith({ input: ' piped pass \r\n' }, 'users', 'password', '007', '--password-stdin');
    expect(await signsIn('007', { password: ' piped pass ' })).toBe(true);
    await instance.cliWith({ env: { NEW: '0123456789' } }, 'users', 'update', '007', '--password-env', 'NEW');
    expect(await signsIn('007', { password: '0123456789' })).toBe(true);
    expect(await instance.cli('users', 'password', '007')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no terminal'),
    });
  });

  it.runIf(existsSync('/usr/bin/script'))('asks for a password at a terminal, and does not show it', async () => {
    const line = `"${process.execPath}" "${LAUNCHER}" users add typed`;
    const { child, output, done } = start('/usr/bin/script', ['-qec', line, '/dev/null'], { env: instance.env });
    for (const prompt of ['Password:', 'Again:']) {
      await waitFor(prompt, () => output.stdout.includes(prompt));
      child.stdin.write('typed-by-hand\r');
    }
    expect(await done).toMatchObject({ code: 0, stdout: expect.not.stringContaining('by-hand') });
    expect(await signsIn('typed', { password: 'typed-by-hand' })).toBe(true);
  });

  it('manages keys, and enables, disables and removes a user', async () => {
    const [first, second] = [makeSshKey(), makeSshKey()];
    await cli('users', 'add', 'keyed', '--ssh-key', `${first.keyFile}.pub`);
    const { stdout: rfc4716 } = await run('ssh-keygen', ['-ef', `${second.keyFile}.pub`]);
    const fromWindows = join(folder, 'windows.pub');
    writeFileSync(fromWindows, rfc4716.replace(/Comment: .*/, 'Comment: "Zoë"').replaceAll('\n', '\r\n'), 'latin1');
    const keys = await json('users', 'keys', 'add', 'keyed', fromWindows);
    expect((await run('ssh-keygen', ['-lf', first.keyFile])).stdout).toContain(keys[0].fingerprint);
    await cli('users', 'keys', 'remove', 'keyed', keys[0].fingerprint);
    expect([await signsIn('keyed', first), await signsIn('keyed', second)]).toEqual([false, true]);
    await cli('users', 'disable', 'keyed');
    expect(await signsIn('keyed', second)).toBe(false);
    expect(await cli('users', 'list')).toMatch(/^keyed +no +default +no +1 /m);
    await cli('users', 'enable', 'keyed');
    expect(await signsIn('keyed', second)).toBe(true);
    await cli('users', 'remove', 'keyed');
    expect(await instance.cli('users', 'show', 'keyed')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('There is no user "keyed"'),
    });
  });

  it('changes and clears the groups of a user', async () => {
    await rest(instance, 'POST /sites/default/groups', { name: 'staff' });
    expect(await json('users', 'update', '007', '--group', 'staff')).toMatchObject([{ groups: ['staff'] }]);
    expect(await json('users', 'update', '007', '--no-groups')).toMatchObject([{ groups: [], hasPassword: true }]);
  });

  it('shows the keys that partners need', async () => {
    const { privateKey } = await generateKey({ userIDs: [{ name: 'inbound' }] });
    await rest(instance, 'POST /sites/default/pgp-keys', { name: 'inbound', key: privateKey });
    const exported = await readKey({ armoredKey: await cli('keys', 'pgp', 'export', 'inbound') });
    expect(exported.isPrivate()).toBe(false);
    expect((await cli('keys', 'pgp', 'list')).toLowerCase()).toContain(exported.getFingerprint());
    const [hostKey = ''] = (await cli('keys', 'host', '--public')).split('\n');
    expect(readFileSync(instance.knownHosts, 'utf8')).toContain(hostKey);
  });

  it('shows a failed run, retries it, and traces the whole way of its file', async () => {
    await instance.apply(`apiVersion: quayside/v1
sites:
  - name: default
    connections: [{name: out, url: "file://${instance.localFolder}"}]
    rules: [{name: Deliver, on: file.uploaded, steps: [{upload: {connection: out, to: /later/, retries: 0}}]}]`);
    writeFileSync(join(folder, 'orders.csv'), 'a,b\n');
    await sftp(instance.trial, 'put orders.csv', { cwd: folder });
    const { id } = await waitFor(
      'the run to fail',
      async () => (await rest(instance, 'GET /runs?status=failed')).body.runs[0],
    );
    expect(await json('runs', 'list', '--status', 'failed')).toMatchObject([{ id, rule: 'Deliver', status: 'failed' }]);
    expect(await cli('runs', 'show', id)).toMatch(/^steps\[0] +upload +failed +1 +\S/m);

    mkdirSync(join(instance.localFolder, 'later'));
    await cli('runs', 'retry', id);
    await waitFor(
      'the end of the run',
      async () => (await rest(instance, 'GET /audit/records?type=run.succeeded')).body.records[0],
    );
    const timeline = await cli('audit', 'trace', 'orders.csv');
    expect(timeline).toMatch(
      /file.uploaded .*by trial from 127.0.0.1[^]*action.failed[^]*run.retried .*by admin[^]*later\/orders.csv[^]*run.succeeded/,
    );
    expect(await json('audit', 'list', '--type', 'file.uploaded')).toMatchObject([
      {
        time: expect.stringMatching(/^\d{4}-.*Z$/),
        type: 'file.uploaded',
        site: 'default',
        user: 'trial',
        remoteAddress: '127.0.0.1',
        path: '/Usr/trial/orders.csv',
        bytes: 4,
        sha256: createHash('sha256').update('a,b\n').digest('hex'),
      },
    ]);
    expect((await instance.cli('audit', 'trace', 'absent.csv')).code).toBe(1);
    expect(await json('runs', 'delete', id)).toEqual([{ id, deleted: true }]);
    expect((await rest(instance, `GET /runs/${id}`)).status).toBe(404);
  });

  it("makes users' text harmless in tables", async () => {
    await rest(instance, 'PATCH /sites/default/users/007', { description: 'a\u001b[2J\nb' });
    expect(await cli('users', 'show', '007')).toContain(String.raw`a\u001b[2J\u000ab`);
  });

  it('pages through any limit, and ends quietly when its reader leaves', async () => {
    const groups = Array.from({ length: 1010 }, (_, i) => ({ name: `g${i}` }));
    await rest(instance, 'POST /configuration/apply', {
      configuration: { apiVersion: 'quayside/v1', sites: [{ name: 'default', groups }] },
    });
    const created = () => json('audit', 'list', '--type', 'group.created');
    await waitFor(
      'every record',
      async () => (await created()).filter((each) => /"g\d+"/.test(JSON.stringify(each))).length === 1010,
    );
    const records = await json('audit', 'list', '--limit', '1005');
    expect(new Set(records.map(({ sequence }) => sequence)).size).toBe(1005);

    const pipeline = `set -o pipefail; "${process.execPath}" "${LAUNCHER}" audit list --json | head -n 1`;
    expect(await run('bash', ['-c', pipeline], { env: instance.env })).toMatchObject({ code: 0, stderr: '' });
  }, 120_000);

  it('reaches a server by --server and --token, until the token is revoked', async () => {
    const [{ id, bearer }] = await json('tokens', 'add', 'script', '--valid-for', '1h');
    const remote = (...args: string[]) =>
      instance.cliWith(
        { env: { QUAYSIDE_HOME: folder } },
        '--server',
        `127.0.0.1:${instance.ports.grpc}`,
        '--token',
        bearer,
        ...args,
      );
    expect((await remote('--ca', instance.caFile, 'tokens', 'list')).stdout).toContain(id);
    expect((await remote('tokens', 'list')).stderr).toContain('its certificate is not trusted');
    await cli('tokens', 'remove', id);
    expect((await remote('--ca', instance.caFile, 'tokens', 'list')).code).toBe(1);
  });

  it('says so when no instance runs', async () => {
    const outcome = await instance.cliWith({ env: { QUAYSIDE_HOME: folder } }, 'users', 'list');
    expect(outcome).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('Quayside is not running') });
  });

  it('fails on a broken audit trail', async () => {
    expect(await cli('audit', 'verify')).toMatch(/intact: \d+ records/);
    await instance.query('DELETE FROM audit.records WHERE sequence = 3');
    expect(await instance.cli('audit', 'verify')).toMatchObject({ code: 1, stdout: expect.stringMatching(/^[34] /m) });
  });
});
