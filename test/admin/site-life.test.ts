import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { handshake, versionsOf } from '../listeners/tls-probe.ts';
import { makeSshKey, run, sftp, start, startInstance, startSshd, temporaryFolder, waitFor } from '../support/index.ts';
import { clientOf, codeOf, rest } from './api-clients.ts';

const password = 'A long password, 1';
let instance;
let client;
let file;

beforeAll(async () => {
  instance = await startInstance();
  client = clientOf(instance);
  file = join(temporaryFolder('upload'), 'orders.csv');
  writeFileSync(file, 'id,amount\n');
});

afterAll(async () => {
  client?.close();
  await instance?.stop();
});

async function quayside(...args) {
  const { code, stdout, stderr } = await instance.cli(...args);
  expect(stderr).toBe('');
  expect(code).toBe(0);
  return stdout;
}

async function isOpen(port, host = '127.0.0.1') {
  const socket = connect(port, host);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

const opened = (port, host?) => waitFor(`port ${port} to open`, () => isOpen(port, host));
const closed = (port, host?) => waitFor(`port ${port} to close`, async () => !(await isOpen(port, host)));
const recordsOf = async (type) =>
  (await client.audit.listRecords({ type })).records.map(({ event }) => event).reverse();
const setServer = (serverSettings) => client.server.updateServerSettings({ serverSettings });

describe('a site', () => {
  const site = 'partners';
  const port = (base) => base + instance.offset;
  const login = () => ({ port: port(2231), user: 'acme', password });

  it('is made with the stock folders, and stopped if asked', async () => {
    await quayside(
      'sites',
      'add',
      site,
      '--stock-folders',
      '--set',
      'sftp.port=2231',
      '--set',
      'https.port=8431',
      '--set',
      'running=false',
    );
    expect(readdirSync(join(instance.files, site))).toEqual(expect.arrayContaining(['Usr', 'Bin', 'Incoming', 'Pub']));
    expect(await quayside('sites', 'list')).toMatch(/partners +stopped/);
    expect(await isOpen(port(2231))).toBe(false);
    await client.user.createUser({ site, user: { login: 'acme', password } });
    await client.site.updateSite({ site: { name: site, running: true } });
    await opened(port(2231));
    expect((await sftp(login(), `put ${file}`)).code).toBe(0);
  });

  it('stops alone or with the server, which ends its connections and raises events', async () => {
    const socket = connect(port(2231), '127.0.0.1').on('error', () => undefined);
    await once(socket, 'data');
    const ended = new Promise((resolve) => socket.on('close', resolve));
    await quayside('sites', 'stop', site);
    await Promise.all([ended, closed(port(2231))]);
    expect(await isOpen(instance.ports.sftp)).toBe(true);

    await setServer({ running: false });
    await closed(instance.ports.sftp);
    expect(await client.server.getStatus({})).toMatchObject({ running: false });
    expect((await client.site.updateSite({ site: { name: site, running: true } })).site.isStopped).toBe(true);
    await quayside('server', 'start');
    await Promise.all([opened(instance.ports.sftp), opened(port(2231))]);
    const changes = async () =>
      (await recordsOf('site'))
        .filter(({ type }) => /started|stopped/.test(type))
        .map((each) => `${each.site} ${each.type}`);
    await expect
      .poll(changes)
      .toEqual([
        'partners site.started',
        'partners site.stopped',
        'default site.stopped',
        'default site.started',
        'partners site.started',
      ]);
  });

  it('listens on its own addresses, where another site may have the same port', async () => {
    const add = (name, addresses) =>
      client.site.createSite({
        site: { name, addresses, sftp: { port: 2232 }, edge: { enabled: false }, sshOptions: { comment: name } },
      });
    await add('two', ['127.0.0.2']);
    await add('three', ['127.0.0.3']);
    for (const addresses of [[], ['127.0.0.2'], ['0.0.0.0'], ['localhost']])
      expect(await codeOf(add('clash', addresses))).toBe('invalid');
    for (const [host, name] of [
      ['127.0.0.2', 'two'],
      ['127.0.0.3', 'three'],
    ]) {
      await opened(port(2232), host);
      const socket = connect(port(2232), host);
      expect(String(await once(socket, 'data'))).toContain(`Quayside ${name}`);
      socket.destroy();
    }
    expect(await isOpen(port(2232))).toBe(false);
  });

  it('keeps its root while an interrupted upload would stay behind', async () => {
    const url = `https://127.0.0.1:${port(8431)}/files/big.bin`;
    const curl = start('curl', [
      '-sk',
      '--noproxy',
      '*',
      '-u',
      `acme:${password}`,
      '--limit-rate',
      '1M',
      '-T',
      '/dev/zero',
      url,
    ]);
    const update = (root, more = {}) => client.site.updateSite({ site: { name: site, root }, ...more });
    const refusal = () =>
      update('moved', { dryRun: true }).then(
        () => '',
        ({ message }) => message,
      );
    await waitFor('the upload', async () => (await refusal()).includes('1 unfinished upload')).finally(() =>
      curl.child.kill(),
    );
    await waitFor('its end', async () => (await recordsOf('file.uploadFailed')).length > 0);
    await expect(update('moved')).rejects.toThrow(/1 unfinished upload/);
    await expect(client.site.deleteSite({ name: site })).rejects.toThrow(/1 unfinished upload/);

    renameSync(join(instance.files, site), join(instance.files, 'moved'));
    await update('moved');
    await waitFor('the new root', async () => (await sftp(login(), 'ls big.bin')).code === 0);
    await update('bare', { force: true });
    await expect.poll(async () => (await recordsOf('site.workAbandoned'))[0]?.message).toContain('1 unfinished upload');
    await update('moved');
  });

  it('leaves only its files and its trail when it is removed, and a new one of its name gets none of it', async () => {
    await instance.apply(`
      apiVersion: quayside/v1
      administrators: [{login: old, grants: [{role: site, site: ${site}}]}]
      sites:
        - name: ${site}
          templates: [{name: banks}]
          groups: [{name: all}]
          users: [{login: bank, template: banks, groups: [all]}]
          rules: [{name: note, on: file.uploaded, steps: [{log: {message: Here}}]}]`);
    const hostKeys = async () =>
      (await client.hostKey.listHostKeys({ site })).hostKeys.map(({ publicKey }) => publicKey);
    const before = await hostKeys();
    expect(await codeOf(client.site.deleteSite({ name: 'default' }))).toBe('conflict');
    await quayside('sites', 'remove', site, '--force');
    await closed(port(2231));

    const tables = await instance.query(
      `SELECT table_schema || '.' || table_name AS name FROM information_schema.columns WHERE column_name = 'site' AND table_schema <> 'audit'`,
    );
    expect(tables.length).toBeGreaterThan(15);
    // What a service wrote before it had noticed goes in a second clearing, a minute later.
    await instance.query("UPDATE admin.removed_sites SET removed_at = removed_at - interval '1 hour'");
    await waitFor('the clearing', async () => (await instance.query('SELECT FROM admin.removed_sites')).length === 0);
    for (const { name } of tables) {
      expect(await instance.query(`SELECT FROM ${name} WHERE site = $1`, [site]), name).toEqual([]);
    }
    await client.site.createSite({ site: { name: site, running: false } });
    expect(readFileSync(join(instance.files, 'moved/Usr/acme/orders.csv'), 'utf8')).toBe('id,amount\n');
    expect((await client.template.listTemplates({ site })).templates).toHaveLength(1);
    expect(await hostKeys()).not.toContain(before[0]);
    expect((await client.administrator.getAdministrator({ login: 'old' })).administrator.grants).toEqual([]);
  });

  it("shows its new administrator, who signs in by the command, nothing of the earlier one's trail", async () => {
    const env = { SECRET: password, NEXT: 'Another password, 2' };
    const as = async (more, ...args) => (await instance.cliWith({ env: { ...env, ...more } }, ...args)).stdout.trim();
    await as({}, 'administrators', 'add', 'ines', '--password-env', 'SECRET', '--grant', 'reports', '--grant', 'api');
    await as({}, 'administrators', 'update', 'ines', '--grant', `site:${site}`, '--revoke', 'api');
    await as({}, 'session', 'password', 'ines', '--password-env', 'SECRET', '--new-password-env', 'NEXT');
    const token = await as({}, 'session', 'open', 'ines', '--password-env', 'NEXT');
    expect(await as({ QUAYSIDE_TOKEN: token }, 'session', 'show')).toMatch(/ines +reports, ?site:partners/);
    expect(await as({ QUAYSIDE_TOKEN: token }, 'compliance', 'report', '--site', site)).toMatch(
      /failed +lockout.*not under the PCI DSS policy/s,
    );

    using ines = clientOf(instance, { token });
    const seen = (caller) =>
      Promise.all([
        caller.audit.listRecords({ site, type: 'file.uploaded' }).then(({ records }) => records.length),
        caller.audit.traceFile({ site, file: 'orders.csv' }).then(({ traces }) => traces.length),
      ]);
    expect([await seen(client), await seen(ines)]).toEqual([
      [1, 1],
      [0, 0],
    ]);
  });
});

it("opens a removed site's encrypted files once its folder is set up again", async () => {
  const configuration = `
    apiVersion: quayside/v1
    sites:
      - name: vault
        sftp: {port: 2233}
        users: [{login: val, password: "${password}"}]
        folders: [{path: /Usr/val, encrypted: true}]`;
  const login = { port: 2233 + instance.offset, user: 'val', password };
  await instance.apply(configuration);
  await opened(login.port);
  expect((await sftp(login, `put ${file}`)).code).toBe(0);
  expect(readFileSync(join(instance.files, 'vault/Usr/val/orders.csv'), 'latin1')).not.toContain('amount');

  await client.site.deleteSite({ name: 'vault' });
  await closed(login.port);
  await instance.apply(configuration);
  await waitFor('the file', async () => (await sftp(login, `get orders.csv ${file}.back`)).code === 0);
  expect(readFileSync(`${file}.back`, 'utf8')).toBe('id,amount\n');
});

it('tells its version to anybody', async () => {
  const { version } = await client.server.getStatus({});
  expect((await rest(instance, 'GET /version', undefined, { authorization: '' })).body).toEqual({ version });
  const remote = ['--server', `localhost:${instance.ports.grpc}`, '--ca', instance.caFile];
  expect(await quayside('server', 'version', ...remote)).toBe(`${version}\n`);
});

describe('FIPS mode', () => {
  it('narrows TLS on every listener, whatever the policy lists', async () => {
    const { https, ftp, ftpsImplicit, admin, grpc } = instance.ports;
    const targets = [
      { port: https },
      { port: ftp, asksFirst: true },
      { port: ftpsImplicit },
      { port: admin },
      { port: grpc },
    ];
    const unapproved = [
      { ciphers: 'TLS_CHACHA20_POLY1305_SHA256', minVersion: 'TLSv1.3' },
      { ciphers: 'ALL:!AES:@SECLEVEL=0', maxVersion: 'TLSv1.2' },
      { ciphers: 'SHA1:kRSA:@SECLEVEL=0', maxVersion: 'TLSv1.2' },
      { ecdhCurve: 'X25519', minVersion: 'TLSv1.3' },
    ];
    const taken = async () =>
      (await Promise.all(targets.flatMap((target) => unapproved.map((each) => handshake(target, each))))).filter(
        Boolean,
      ).length;
    await setServer({ tls: { global: { versions: 'All', ciphers: 'ALL' } } });
    await expect.poll(taken, { timeout: 30_000 }).toBe(targets.length * unapproved.length);
    await quayside('server', 'update', '--set', 'fips.tls=true');
    await expect.poll(taken, { timeout: 30_000 }).toBe(0);
    for (const target of targets) expect(await versionsOf(target)).toBe('TLSv1.2:TLSv1.3');

    const { user, password: secret } = instance.trial;
    const curl = (...more) =>
      run('curl', ['-sfk', '--noproxy', '*', '-u', `${user}:${secret}`, ...more, `https://127.0.0.1:${https}/files/`]);
    expect([
      (await curl()).code,
      (await curl('--tlsv1.3', '--tls13-ciphers', 'TLS_CHACHA20_POLY1305_SHA256')).code,
    ]).toEqual([0, 35]);
  });

  it('narrows SSH, for OpenSSH as a client and as a server', async () => {
    const [edwards, nist] = [makeSshKey('ed25519'), makeSshKey('ecdsa')];
    await client.user.createUser({
      site: 'default',
      user: { login: 'keys', sshKeys: [edwards.publicKey, nist.publicKey] },
    });
    const attempt = async ({ keyFile } = nist, options = {}) =>
      (await sftp({ port: instance.ports.sftp, user: 'keys', keyFile, options }, 'ls')).code === 0;
    const unapproved = () =>
      Promise.all([
        attempt(edwards),
        attempt(nist, { Ciphers: 'chacha20-poly1305@openssh.com' }),
        attempt(nist, { KexAlgorithms: 'curve25519-sha256' }),
        attempt(nist, { HostKeyAlgorithms: 'ssh-ed25519' }),
      ]);
    expect(await unapproved()).toEqual([true, true, true, true]);
    await setServer({ fips: { ssh: true } });
    await expect.poll(unapproved, { timeout: 30_000 }).toEqual([false, false, false, false]);
    expect(await attempt()).toBe(true);

    const sshd = await startSshd({ KexAlgorithms: 'curve25519-sha256' });
    onTestFinished(() => sshd.stop());
    const connection = {
      name: 'out',
      url: `sftp://${sshd.user}@127.0.0.1:${sshd.port}`,
      privateKey: nist.privateKey,
      hostKey: sshd.hostKey,
    };
    await client.connection.createConnection({ site: 'default', connection });
    const steps = [{ statement: { case: 'upload', value: { connection: 'out', to: '/' } } }];
    await client.rule.createRule({ site: 'default', rule: { name: 'send', on: 'file.uploaded', steps } });
    await sftp({ port: instance.ports.sftp, user: 'keys', keyFile: nist.keyFile }, `put ${file}`);
    const offer = await waitFor(
      'the delivery',
      () => /no matching key exchange.*Their offer: (\S+)/.exec(sshd.log())?.[1],
    );
    expect(offer).toMatch(/^ecdh-sha2-nistp256,/);
  });
});
