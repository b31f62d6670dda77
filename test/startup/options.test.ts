import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { Authority, isPortFree } from '@quayside/embedded';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { prepareInstance, requirePeers, sftp, startBackends, temporaryFolder, waitFor } from '../support/index.ts';
import { offerPostgresTls } from '../support/postgres-tls.ts';
import type { Backends, Instance } from '../support/index.ts';
import { query } from '../support/query.ts';

const LISTEN = '127.0.0.2';
const DAY_MS = 86_400_000;
let backends: Backends;
let instance: Instance;
let firstCertificate: X509Certificate;

const urlOf = (database: string, parts = {}) =>
  Object.assign(new URL(backends.environment.QUAYSIDE_DATABASE_URL!), { pathname: database, ...parts }).href;

/** As a provider gives one: with TLS under its own authority, a language's order of text, and no superuser. */
async function provideDatabase() {
  await offerPostgresTls(backends);
  for (const statement of [
    `CREATE ROLE tenant LOGIN PASSWORD 'p@ss/word'`,
    `CREATE DATABASE mft OWNER tenant TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en-US'`,
  ]) {
    await backends.query(statement);
  }
  const search = 'sslmode=verify-full&options=-c%20work_mem%3D8MB';
  return `${urlOf('mft', { username: 'tenant', password: 'p@ss/word', hostname: 'localhost', search })}\n`;
}

beforeAll(async () => {
  backends = await startBackends();
  const { QUAYSIDE_NATS_URL, QUAYSIDE_MASTER_KEY_FILE } = backends.environment;
  const env = {
    QUAYSIDE_DATABASE_URL: await provideDatabase(),
    NODE_EXTRA_CA_CERTS: backends.caFile,
    QUAYSIDE_NATS_URL,
    QUAYSIDE_MASTER_KEY_FILE,
    QUAYSIDE_FILES: temporaryFolder(),
  };
  instance = await prepareInstance({ args: ['--listen', LISTEN], env });

  // One certificate falls due a little after the start.
  const request = { name: 'vfs', commonName: 'vfs', hosts: ['vfs.quayside.internal'], isClient: true };
  const authority = new Authority(join(instance.home, 'tls'), join(instance.home, 'secrets/ca.key'));
  await authority.ensure([request], Date.now() - 305 * DAY_MS + 12_000);
  firstCertificate = new X509Certificate(readFileSync(join(instance.home, 'tls/vfs.crt')));
  await instance.up();
});
afterAll(async () => {
  await instance.stop();
  await backends.stop();
});

test('a certificate is renewed before it ends, and the service then shows the new one', async () => {
  const file = (name) => readFileSync(join(instance.home, 'tls', name));
  const shown = async () => {
    const identity = { ca: file('ca.crt'), cert: file('admin.crt'), key: file('admin.key') };
    const port = SERVICE_PORTS.vfs.rpc + instance.offset;
    const socket = connect({ ...identity, host: '127.0.0.1', port, servername: 'vfs.quayside.internal' });
    await once(socket, 'secureConnect');
    const { validToDate } = new X509Certificate(socket.getPeerCertificate().raw);
    socket.destroy();
    return validToDate.getTime();
  };
  await waitFor('the new certificate', async () => (await shown()) > firstCertificate.validToDate.getTime());
  expect(instance.logs('gateway').match(/"Started"/g)).toHaveLength(1);
  await instance.ready();
  expect(await shown()).toBeGreaterThan(Date.now() + 364 * DAY_MS);
}, 180_000);

test('servers and a master key that the environment names replace those of the home', async () => {
  const { processes } = JSON.parse((await instance.cli('status', '--json')).stdout);
  expect(processes).toHaveLength(7);
  for (const path of ['postgres', 'nats', 'secrets/master.key'])
    expect(existsSync(join(instance.home, path))).toBe(false);
  const schemas = await query<{ name: string }>(
    urlOf('mft'),
    `SELECT DISTINCT schemaname AS name FROM pg_tables WHERE tableowner = 'tenant' ORDER BY 1`,
  );
  expect(schemas.map(({ name }) => name)).toEqual(['admin', 'audit', 'auth', 'keys', 'rules', 'vfs']);
  expect(
    await backends.query(
      `SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'tenant'`,
    ),
  ).toEqual([{ ssl: true }]);
});

test('a database that cannot hold every name is refused', async () => {
  await backends.query(`CREATE DATABASE narrow TEMPLATE template0 ENCODING 'LATIN1' LOCALE_PROVIDER libc LOCALE 'C'`);
  const { service } = await import('@quayside/keys');
  const env = { QUAYSIDE_DATABASE_URL: urlOf('narrow') };
  await expect(backends.start(service, env)).rejects.toThrow('has the encoding LATIN1');
});

test('--listen moves the public ports, and only those', async () => {
  for (const name of ['sftp', 'admin', 'grpc']) {
    expect(
      [await isPortFree(LISTEN, instance.ports[name]), await isPortFree('127.0.0.1', instance.ports[name])],
      name,
    ).toEqual([false, true]);
  }
  for (const port of Object.values(SERVICE_PORTS.auth))
    expect(await isPortFree(LISTEN, port + instance.offset)).toBe(true);
  expect(new X509Certificate(readFileSync(join(instance.home, 'tls/api.crt'))).checkIP(LISTEN)).toBe(LISTEN);
});

test.runIf(requirePeers('sftp'))('files go to QUAYSIDE_FILES', async () => {
  expect((await sftp({ ...instance.trial, options: { HostName: LISTEN } }, 'mkdir here')).code).toBe(0);
  expect(existsSync(join(instance.files, 'default/Usr/trial/here'))).toBe(true);
});

test('a new home on the database of another says what to do', async () => {
  await instance.down();
  rmSync(instance.home, { recursive: true });
  const { code, stderr } = await instance.launch().done;
  expect(code).toBe(1);
  expect(stderr).toContain('The database belongs to another instance');
}, 120_000);
