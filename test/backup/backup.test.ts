import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as openpgp from 'openpgp';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { openArchive } from '../../services/admin/src/backups/archive.ts';
import { rest } from '../admin/api-clients.ts';
import { startMinio } from '../storage/stores.ts';
import { makeSshKey, requirePeers, run, sftp, startInstance, temporaryFolder, waitFor } from '../support/index.ts';

const PASSPHRASE = 'a long passphrase, caf\u00e9';
const folder = temporaryFolder('backups');
writeFileSync(join(folder, 'passphrase'), `\uFEFF${PASSPHRASE}\r\n`);
const forRules = { QUAYSIDE_BACKUP_SITES: 'default', QUAYSIDE_BACKUP_PASSPHRASE_FILE: join(folder, 'passphrase') };
const [old, fresh] = await Promise.all([startInstance({ env: forRules }), startInstance()]);
afterAll(() => Promise.all([old.stop(), fresh.stop()]));

const [whole, ofEast] = [join(folder, 'whole.backup'), join(folder, 'east.backup')];
const backup = (instance, ...args) =>
  instance.cliWith({ env: { PHRASE: PASSPHRASE } }, 'backup', ...args, '--passphrase-env', 'PHRASE');
const exported = async (instance, ...args) => JSON.parse((await instance.cli('export', '--json', ...args)).stdout);
const loginsOf = async (instance, site) =>
  (await exported(instance, '--site', site)).sites[0].users?.map(({ login }) => login);
const audited = async (instance, type) =>
  (await instance.cli('audit', 'list', '--json', '--type', type)).stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const succeeds = { code: 0, stderr: '' };
const fails = (text) => ({ code: 1, stderr: expect.stringContaining(text) });

describe.runIf(requirePeers('sftp', 'ssh-keygen', 'ssh'))('a backup', async () => {
  const pgp = await openpgp.generateKey({ userIDs: { name: 'intake' } });
  const key = makeSshKey();
  const password = 'Correct-horse-7';
  // The old instance's host keys, for the ports of either.
  const knownHosts = join(folder, 'known_hosts');
  const as = (instance, user, credential) => ({ port: instance.ports.sftp, user, knownHosts, ...credential });
  const upload = async (login, name, content) => {
    writeFileSync(join(folder, name), content);
    return sftp(login, [`put ${join(folder, name)}`]);
  };

  test('is made whole or by site, is private to its owner, and shows nothing without its passphrase', async () => {
    await old.apply(
      `
apiVersion: quayside/v1
sshKeys: [{ name: laptop, publicKey: { file: laptop.pub } }]
sites:
  - name: default
    templates: [{ name: partners, settings: { protocols: { ftps: false } } }]
    groups: [{ name: readers }]
    users:
      - { login: northwind, password: ${password}, template: partners, groups: [readers] }
      - { login: keyed, storedKeys: [laptop] }
      - { login: erp, password: ${password} }
      - { login: operator, password: ${password} }
    folders:
      - { path: /Shared, permissions: [{ group: readers, allow: [list, download] }] }
      - { path: /Usr/operator/vault, encrypted: true }
    mounts: [{ path: /Usr/operator/archive, target: Archive, create: true }]
    pgpKeys: [{ name: intake, key: { file: intake.asc } }]
    connections:
      - { name: erp, url: 'sftp://erp@127.0.0.1:${old.ports.sftp}', password: ${password}, hostKey: { file: host.pub } }
    rules:
      - name: intake
        on: file.uploaded
        steps:
          - if: { all: [{ property: FS.FILE_NAME, matches: '*.pgp' }] }
            then:
              - pgp: { operation: decrypt, key: intake }
              - upload: { connection: erp, to: / }
      - name: on request
        on: file.uploaded
        steps:
          - if: { all: [{ property: FS.FILE_NAME, matches: back-up }] }
            then: [{ backup: { folder: /Backups } }]
  - name: east
    users: [{ login: tokyo, password: ${password} }]
    folders: [{ path: /Orders, permissions: [{ user: tokyo, allow: [list] }] }]
`,
      {
        'laptop.pub': key.publicKey,
        'intake.asc': pgp.privateKey,
        'host.pub': readFileSync(old.knownHosts, 'utf8').split('\n')[0].replace(/^\S+ /, ''),
      },
    );
    const hostKeys = readFileSync(old.knownHosts, 'utf8');
    writeFileSync(knownHosts, hostKeys + hostKeys.replaceAll(`:${old.ports.sftp} `, `:${fresh.ports.sftp} `));
    await run('curl', [
      '-sk',
      '-u',
      `${old.administrator.login}:${old.administrator.password}`,
      '--json',
      JSON.stringify({ login: 'second', password, grants: [{ role: 'server' }] }),
      `https://127.0.0.1:${old.ports.admin}/api/v1/administrators`,
    ]);

    expect(await backup(old, 'create', whole)).toMatchObject(succeeds);
    expect(await backup(old, 'create', ofEast, '--site', 'east')).toMatchObject(succeeds);
    expect(await backup(old, 'create', whole)).toMatchObject(fails('exists'));
    expect(statSync(whole).mode & 0o777).toBe(0o600);
    expect(readFileSync(whole, 'latin1')).not.toMatch(/northwind|default|admin/);
    const inspect = async (file) => JSON.parse((await backup(fresh, 'inspect', file, '--json')).stdout);
    const made = { createdBy: 'admin', origin: 'administrator', createdAt: expect.any(String) };
    expect(await inspect(whole)).toMatchObject({ ...made, whole: true, sites: ['default', 'east'] });
    expect(await inspect(ofEast)).toMatchObject({ ...made, whole: false, sites: ['east'] });
    await waitFor('the records', async () => (await audited(old, 'backup.created')).length === 2);
  });

  test('is refused with the cause, and changes nothing', async () => {
    const before = await exported(fresh);
    const restore = (file, ...args) => backup(fresh, 'restore', file, '--replace', ...args);
    const typed = (input, ...args) => fresh.cliWith({ input }, 'backup', ...args, '--passphrase-stdin');
    expect(await typed('wrong passphrase', 'restore', whole)).toMatchObject(fails('the passphrase is wrong'));
    expect(await typed('short', 'create', join(folder, 'weak'))).toMatchObject(fails('at least 12 characters'));
    expect(await backup(fresh, 'restore', whole)).toMatchObject(fails('The site "default" exists'));
    expect(await restore(whole, '--site', 'west')).toMatchObject(fails('no site "west", only default, east'));
    expect(await restore(whole, '--set', 'east.root=/etc')).toMatchObject(fails('QUAYSIDE_LOCAL_FOLDERS'));
    expect(await restore(whole, '--set', 'east.sftp.port=2222')).toMatchObject(fails('does not fit this server'));
    expect(await restore(whole, '--dry-run')).toMatchObject(succeeds);
    expect(await exported(fresh)).toEqual(before);
    expect(await fresh.query('SELECT id FROM keys.data_keys')).toHaveLength(1);
  });

  test('of one site comes back with other settings and without its folders, and leaves the rest alone', async () => {
    const before = await exported(fresh);
    const args = ['--without-folders', 'east', '--set', 'east.root=elsewhere', '--set', 'east.sftp.port=2223'];
    args.push('--set', 'east.addresses=127.0.0.1', '--set', 'east.addresses=127.0.0.2');
    expect(await backup(fresh, 'restore', ofEast, ...args)).toMatchObject(succeeds);
    const { sites, ...server } = await exported(fresh);
    expect({ ...server, sites: [sites[0]] }).toEqual(before);
    expect(sites[1]).toMatchObject({
      name: 'east',
      root: 'elsewhere',
      addresses: ['127.0.0.1', '127.0.0.2'],
      sftp: { port: 2223 },
      users: [{ login: 'tokyo' }],
    });
    expect(sites[1].folders?.map(({ path }) => path) ?? []).not.toContain('/Orders');
  });

  test('gives a site no other root while an acknowledged upload waits in its own', async () => {
    const tokyo = { port: 2223 + fresh.offset, user: 'tokyo', password };
    await waitFor('the upload', async () => (await upload(tokyo, 'orders.part', 'acknowledged')).code === 0);
    expect(await backup(fresh, 'restore', whole, '--replace')).toMatchObject(fails('east.root=elsewhere'));
    expect(await sftp(tokyo, ['rename orders.part orders'])).toMatchObject({ code: 0 });
  });

  test('serves the same users, host keys and rules on an instance with another master key', async () => {
    expect(await backup(fresh, 'restore', whole, '--replace')).toMatchObject(succeeds);
    expect(await exported(fresh)).toEqual(await exported(old));
    const message = await openpgp.createMessage({ binary: Buffer.from('id,amount\n1,20\n') });
    const encrypted = await openpgp.encrypt({
      message,
      encryptionKeys: await openpgp.readKey({ armoredKey: pgp.publicKey }),
    });
    await waitFor(
      'the old host keys',
      async () => (await sftp(as(fresh, 'keyed', { keyFile: key.keyFile }), ['ls'])).code === 0,
    );
    expect(await upload(as(fresh, 'northwind', { password }), 'orders.csv.pgp', encrypted)).toMatchObject({ code: 0 });
    const delivered = join(old.files, 'default/Usr/erp/orders.csv');
    await waitFor('the delivery', () => existsSync(delivered));
    expect(readFileSync(delivered, 'utf8')).toBe('id,amount\n1,20\n');
    const administrators = await fresh.query('SELECT key FROM auth.administrators ORDER BY key');
    expect(administrators).toEqual([{ key: 'admin' }, { key: 'second' }]);
    await waitFor('the records', async () => (await audited(fresh, 'backup.restored')).length === 2);
    expect(await fresh.cli('audit', 'verify')).toMatchObject({ code: 0 });
  });

  test('opens the files of encrypted folders, once the storage is brought along', async () => {
    const vault = 'default/Usr/operator/vault';
    writeFileSync(join(folder, 'payroll'), 'salaries');
    await sftp(as(old, 'operator', { password }), [`put ${join(folder, 'payroll')} vault/payroll`]);
    expect(readFileSync(join(old.files, vault, 'payroll'), 'latin1')).not.toContain('salaries');
    cpSync(join(old.files, vault), join(fresh.files, vault), { recursive: true });
    const fetched = await sftp(as(fresh, 'operator', { password }), [`get vault/payroll ${join(folder, 'fetched')}`]);
    expect(fetched).toMatchObject({ code: 0 });
    expect(readFileSync(join(folder, 'fetched'), 'utf8')).toBe('salaries');
  });

  test('undoes later changes to the chosen site alone, at once, but decrypts no folder', async () => {
    await old.apply(`
apiVersion: quayside/v1
sites:
  - name: default
    settings: { enabled: false }
    users: [{ login: later, password: ${password} }]
    mounts: [{ path: /Usr/operator/archive, target: Elsewhere, create: true }]
    folders: [{ path: /Later, encrypted: true }]
  - { name: east, users: [{ login: osaka, password: ${password} }] }
`);
    expect((await rest(old, 'GET /sites/default/folder/encryption?path=/Later')).body.encrypted).toBe(true);
    expect(await backup(old, 'restore', whole, '--replace', '--site', 'default')).toMatchObject(succeeds);
    expect(await sftp(as(old, 'northwind', { password }), ['ls'])).toMatchObject({ code: 0 });
    await sftp(as(old, 'operator', { password }), [`put ${join(folder, 'payroll')} archive/payroll`]);
    expect(readdirSync(join(old.files, 'default/Archive'))).toContain('payroll');
    expect(await loginsOf(old, 'default')).not.toContain('later');
    expect(await loginsOf(old, 'east')).toEqual(['osaka', 'tokyo']);
    const isKept = async () => (await rest(old, 'GET /sites/default/folder?path=/Later')).body.folder?.encrypted;
    await waitFor('the setting', isKept);
  });

  test.runIf(requirePeers('minio'))(
    "opens the objects of a site that wipes, once the files' secrets are copied",
    async () => {
      const [store, file] = [await startMinio(), join(folder, 'wiping.backup')];
      onTestFinished(async () => {
        await store.stop();
      });
      const site = {
        name: 'wiping',
        wipe: 'onePass',
        sftp: { port: 2224 },
        users: [{ login: 'clerk', password }],
        objectStores: [{ name: 's3', ...store.settings }],
        mounts: [{ path: '/', store: 's3', target: '.' }],
        folders: [{ path: '/Usr', encrypted: true }],
      };
      const clerk = (instance) => ({ port: 2224 + instance.offset, user: 'clerk', password });
      await old.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [site] }));
      await waitFor('the upload', async () => (await upload(clerk(old), 'ledger', 'balances')).code === 0);
      expect(await backup(old, 'create', file, '--site', 'wiping')).toMatchObject(succeeds);
      expect(await backup(fresh, 'restore', file)).toMatchObject(succeeds);
      await waitFor('the site', async () => (await sftp(clerk(fresh), ['ls ledger'])).code === 0);
      const fetch = () => sftp(clerk(fresh), [`get ledger ${join(folder, 'ledger.back')}`]);
      expect((await fetch()).code).not.toBe(0);
      cpSync(join(old.files, '.quayside/secrets'), join(fresh.files, '.quayside/secrets'), { recursive: true });
      expect(await fetch()).toMatchObject({ code: 0 });
      expect(readFileSync(join(folder, 'ledger.back'), 'utf8')).toBe('balances');
    },
  );

  // A table that is new here needs a decision: is it configuration, and what becomes of it in a restore?
  test('holds these tables, and no others', async () => {
    const { parts } = await openArchive(readFileSync(whole), PASSPHRASE);
    const held = parts.map(({ service, tables }) => [service, tables.map(({ name }) => name).sort()]);
    expect(Object.fromEntries(held)).toEqual({
      admin: ['server_settings', 'sites'],
      auth: ['administrators', 'bans', 'dictionaries', 'groups', 'memberships', 'site_copies', 'templates', 'users'],
      keys: [
        'certificates',
        'custom_host_keys',
        'folder_keys',
        'host_keys',
        'pgp_keys',
        'self_signed_certificates',
        'ssh_keys',
        'trusted_certificates',
      ],
      rules: ['connections', 'rules'],
      vfs: ['folders', 'mounts', 'object_stores'],
    });
  });

  test('is written by a rule, where the operator allows it', async () => {
    for (const instance of [old, fresh]) await upload(as(instance, 'operator', { password }), 'back-up', '');
    const backups = join(old.files, 'default/Backups');
    await waitFor('the archive', () => existsSync(backups) && readdirSync(backups).length > 0);
    const { stdout } = await backup(old, 'inspect', join(backups, readdirSync(backups)[0]), '--json');
    expect(JSON.parse(stdout)).toMatchObject({ createdBy: 'on request', origin: 'rule', whole: true });
    await waitFor('the refusal', async () =>
      (await fresh.cli('runs', 'list', '--json')).stdout.includes('QUAYSIDE_BACKUP_SITES'),
    );
    expect(existsSync(join(fresh.files, 'default/Backups'))).toBe(false);
  });
});
