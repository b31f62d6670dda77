import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateKey } from 'openpgp';
import { configuration, type QuaysideClient } from 'quayside/client';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  makeSshKey,
  requirePeers,
  sftp,
  startInstance,
  temporaryFolder,
  waitFor,
  type Instance,
} from '../support/index.ts';
import { clientOf, jsonLines, rest } from './api-clients.ts';

const site = 'default';
const HEAD = 'apiVersion: quayside/v1\nsites:\n  - name: default\n';
const SECRETS = { PARTNER: 'partner-hush-1', PASSPHRASE: 'phrase-hush-2', REMOTE: 'remote-hush-3' };

const WHOLE = `${HEAD}    groups:
      - name: carriers
    users:
      - login: 007
        password: 0012345678
        sshKeys: [{file: partner.pub}]
        groups: [carriers]
      - {login: northwind, password: {env: PARTNER}}
    folders:
      - path: /Shared/manifests/
        permissions: [{group: carriers, allow: [list, download]}]
    pgpKeys:
      - {name: inbound, key: {file: inbound.gpg}, passphrase: {env: PASSPHRASE}}
    connections:
      - name: warehouse
        url: sftp://loader@warehouse.invalid
        password: {env: REMOTE}
        privateKey: {file: loader}
        hostKey: {file: partner.pub}
    rules:
      - name: Open
        on: file.uploaded
        steps: [{pgp: {operation: decrypt, key: inbound}}, {upload: {connection: warehouse, to: /in/, retryDelay: 2s}}]
      - {name: Note, on: file.uploaded, steps: [{log: {message: arrived}}]}
`;

describe.runIf(requirePeers('sftp', 'ssh-keygen'))('quayside apply and export', () => {
  const folder = temporaryFolder('configuration');
  let instance: Instance;
  let client: QuaysideClient;
  let privateKeyLine: string;

  beforeAll(async () => {
    instance = await startInstance({ env: { ...SECRETS, QUAYSIDE_LOG_LEVEL: 'debug' } });
    client = clientOf(instance);
    const [partner, loader] = [makeSshKey(), makeSshKey()];
    const pgp = await generateKey({ userIDs: [{ name: 'inbound' }], passphrase: SECRETS.PASSPHRASE, format: 'binary' });
    const files = { 'partner.pub': partner.publicKey, loader: loader.privateKey, 'inbound.gpg': pgp.privateKey };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    privateKeyLine = loader.privateKey.split('\n')[4] ?? '';
  });

  afterAll(async () => {
    client?.close();
    await instance?.stop();
  });

  function attempt(content: string | Uint8Array, ...flags: string[]) {
    writeFileSync(join(folder, 'q.yaml'), content);
    return instance.cliWith({ cwd: folder }, 'apply', '-f', 'q.yaml', ...flags);
  }

  /** What an apply changed, as "type kind name fields". */
  async function changes(content: string | Uint8Array, ...flags: string[]) {
    const { stdout, stderr } = await attempt(content, '--json', ...flags);
    expect(stderr).toBe('');
    const made = jsonLines(stdout).filter(({ type }) => type !== 'unchanged');
    return made.map(({ type, kind, name, fields }) => [type, kind, name, ...fields].join(' '));
  }

  const state = async () => (await rest(instance, 'GET /configuration')).text;
  const ruleNames = async () => (await client.rule.listRules({ site })).rules.map(({ name }) => name);

  async function mistakes(content: string, ...flags: string[]) {
    const before = await state();
    const { code, stderr } = await attempt(content, ...flags);
    expect([code, await state()]).toEqual([1, before]);
    expect(stderr).toContain('nothing was changed');
    return stderr.split('\n').filter((line) => line.startsWith('q.yaml'));
  }

  it('shows in a dry run what it then does', async () => {
    const before = await state();
    const planned = await changes(WHOLE, '--dry-run');
    expect(await state()).toBe(before);
    expect(planned).toHaveLength(8);
    expect(await changes(WHOLE)).toEqual(planned);
    expect((await sftp({ port: instance.ports.sftp, user: '007', password: '0012345678' }, 'pwd')).code).toBe(0);
  });

  it('changes nothing the second time, also from a file that Windows saved', async () => {
    const { stdout } = await attempt(Buffer.from(`\uFEFF${WHOLE.replaceAll('\n', '\r\n')}`, 'utf16le'));
    expect(stdout).toBe('9 unchanged.\n');
    expect((await client.user.getUser({ site, login: '007' })).user?.meta?.version).toBe(1);
  });

  it.each([[[]], [['--json']]])('changes nothing when its export %j is applied', async (flags) => {
    expect(await changes((await instance.cli('export', ...flags)).stdout, '--prune')).toEqual([]);
  });

  it('changes only what the file names, and clears a list that it gives as empty', async () => {
    const users =
      '    users:\n      - {login: 007, email: a@example.com, sshKeys: []}\n      - {login: NORTHWIND, password: another-hush-4}';
    expect(await changes(HEAD + users)).toEqual(['updated user 007 sshKeys email', 'updated user northwind password']);
    expect((await client.user.getUser({ site, login: '007' })).user).toMatchObject({
      groups: ['carriers'],
      hasPassword: true,
      sshKeys: [],
    });
  });

  it("puts rules in the file's order", async () => {
    const yaml = `${HEAD}    rules:\n      - {name: First, on: file.deleted, steps: [{stop: rule}]}\n      - name: Note\n      - name: Open`;
    expect(await changes(yaml)).toEqual(['created rule First', 'updated rule Open position']);
    expect(await ruleNames()).toEqual(['First', 'Note', 'Open']);
    expect(await changes(yaml)).toEqual([]);
  });

  it('gives mistakes of form with their lines', async () => {
    expect(
      await mistakes(
        `${HEAD}    users:\n      - login: fine\n      - login: a/b\n        pasword: x\n    sftp: {port: 70000}`,
      ),
    ).toEqual([
      expect.stringMatching(/^q.yaml:6: sites\[0].users\[1].login: expected a login with no slash/),
      'q.yaml:7: sites[0].users[1].pasword: unknown field; did you mean "password"?',
      'q.yaml:8: sites[0].sftp.port: expected at most 65535',
    ]);
  });

  it("gives every service's mistakes with their lines, and makes none of the good changes", async () => {
    const found = await mistakes(`${HEAD}    description: changed
    users:
      - login: fine
      - login: broken
        sshKeys:
          - not a key
        groups: [carriers, absent]
      - login: FINE
    pgpKeys:
      - {name: junk, key: junk}
    rules:
      - name: Half
        on: file.uploaded
  - {name: one, root: same, sftp: {port: 2230}}
  - {name: two, root: same/below, sftp: {port: 2230}}`);
    expect(found.map((line) => line.split(': ').slice(0, 2).join(' '))).toEqual([
      'q.yaml:9 sites[0].users[1].sshKeys[0]',
      'q.yaml:10 sites[0].users[1].groups[1]',
      'q.yaml:11 sites[0].users[2].login',
      'q.yaml:13 sites[0].pgpKeys[0].key',
      'q.yaml:15 sites[0].rules[0].steps',
      'q.yaml:18 sites[2].sftp.port',
      'q.yaml:18 sites[2].root',
    ]);
  });

  it('counts the mistakes that do not fit in one reply', async () => {
    const users = Array.from({ length: 120 }, (_, i) => `      - {login: u${i}, groups: [absent]}\n`);
    expect((await attempt(`${HEAD}    users:\n${users.join('')}`)).stderr).toMatch(/q.yaml:5: [^]*has 120 mistakes/);
  });

  it('keeps secrets out of replies, exports, the audit trail and the logs', async () => {
    const trail = await waitFor('the last change in the audit trail', async () => {
      const { text } = await rest(instance, 'GET /audit/records?pageSize=1000');
      return text.includes('position') && text;
    });
    const lists = await Promise.all(
      ['users', 'pgp-keys', 'connections'].map((kind) => rest(instance, `GET /sites/default/${kind}`)),
    );
    const seen = [trail, await state(), instance.logs(), ...lists.map(({ text }) => text)].join();
    expect(seen).toContain('warehouse.invalid');
    for (const secret of ['hush', '0012345678', privateKeyLine, 'PRIVATE KEY', instance.administrator.token])
      expect(seen).not.toContain(secret);
  });

  it('deletes no key or connection that a rule names, by a call or by pruning', async () => {
    await expect(client.pgpKey.deletePgpKey({ site, name: 'inbound' })).rejects.toThrow('the rule "Open"');
    await expect(client.connection.deleteConnection({ site, name: 'warehouse' })).rejects.toThrow('the rule "Open"');
    expect(await mistakes(`${HEAD}    connections: [{name: warehouse}]\n    rules: [{name: Open}]`, '--prune')).toEqual(
      [
        'q.yaml:5: sites[0].rules[0].steps[0].pgp.key: there is no pgpKey "inbound" in the site "default" once it is pruned',
      ],
    );
  });

  it('makes a site with its content, once, when several apply it at the same time', async () => {
    const users = Array.from({ length: 30 }, (_, i) => ({ login: `u${i}`, groups: ['all'] }));
    const content = {
      site: { name: 'busy' },
      groups: [{ name: 'all' }],
      users,
      folders: [{ path: '/a' }, { path: '/A' }],
    };
    const request = { configuration: { apiVersion: 'quayside/v1', sites: [content] } };
    const replies = await Promise.all(
      Array.from({ length: 4 }, () => client.configuration.applyConfiguration(request)),
    );
    const created = replies.map(
      (reply) => reply.changes.filter(({ type }) => type === configuration.ChangeType.CREATED).length,
    );
    expect(created.toSorted((a, b) => a - b)).toEqual([0, 0, 0, 34]);
  });

  it('prunes only the sites that the file names', async () => {
    const deleted = await changes(`${HEAD}    users: [{login: 007}]\n    rules: [{name: Note}]`, '--prune');
    const names = [
      'group carriers',
      'user northwind',
      'user trial',
      'folder /Shared/manifests',
      'pgpKey inbound',
      'connection warehouse',
      'rule First',
      'rule Open',
    ];
    expect(deleted).toEqual(names.map((name) => `deleted ${name}`));
    expect(await ruleNames()).toEqual(['Note']);
    expect((await client.user.listUsers({ site: 'busy' })).users).toHaveLength(30);
  });
});
