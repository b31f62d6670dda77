import { readFileSync } from 'node:fs';
import { connect } from '@quayside/client';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startInstance, type Instance } from '../support/index.ts';
import { handshake, versionsOf } from './tls-probe.ts';

const MODERN = 'TLSv1.2:TLSv1.3';
const patiently = { timeout: 15_000 };
let instance: Instance;
beforeAll(async () => {
  instance = await startInstance();
});
afterAll(() => instance?.stop());

const targets = () => ({
  https: { port: instance.ports.https },
  ftpsExplicit: { port: instance.ports.ftp, asksFirst: true },
  ftpsImplicit: { port: instance.ports.ftpsImplicit },
  rest: { port: instance.ports.admin },
  grpc: { port: instance.ports.grpc },
});
const offered = async () =>
  Object.fromEntries(
    await Promise.all(Object.entries(targets()).map(async ([name, to]) => [name, await versionsOf(to)])),
  );
const apply = (server: object, site: object = {}) =>
  instance.apply(
    JSON.stringify({ apiVersion: 'quayside/v1', server: { tls: server }, sites: [{ name: 'default', tls: site }] }),
  );

test('every listener offers TLS 1.2 and 1.3, with strong ciphers only', async () => {
  expect(Object.values(await offered())).toEqual(Array(5).fill(MODERN));
  const weak = { maxVersion: 'TLSv1.2', ciphers: 'ALL:!ECDHE+AESGCM:!ECDHE+CHACHA20:@SECLEVEL=0' } as const;
  for (const target of Object.values(targets())) expect(await handshake(target, weak)).toBeUndefined();
});

test('each listener follows its own first usable level, with no restart', async () => {
  const pids = [instance.pidOf('gateway'), instance.pidOf('admin')];
  await apply(
    {
      global: { versions: 'TLSv1.3' },
      inbound: { all: { versions: 'tlsv1.2' }, ftpsImplicit: { versions: 'All:!sslv2:-sslv3' } },
    },
    { inbound: { https: { versions: 'tlsv1.2:!ALL', ciphers: 'ECDHE+CHACHA20' }, ftpsExplicit: { versions: MODERN } } },
  );
  await expect.poll(offered, patiently).toEqual({
    https: 'TLSv1.2',
    ftpsExplicit: MODERN,
    ftpsImplicit: `TLSv1:TLSv1.1:${MODERN}`,
    rest: 'TLSv1.3',
    grpc: 'TLSv1.3',
  });
  expect((await handshake(targets().https))?.cipher).toMatch(/^ECDHE-.*CHACHA20/);
  expect([instance.pidOf('gateway'), instance.pidOf('admin')]).toEqual(pids);
  expect(instance.logs('gateway').match(/"error".*site.tls.inbound.https.versions is ignored/g)).toHaveLength(1);
});

test('explain names the level that decided, and why one was passed over', async () => {
  const { stdout } = await instance.cli('tls', 'explain', 'https');
  expect(stdout).toMatch(/^versions: TLSv1.2\n/);
  expect(stdout).toMatch(/site.tls.inbound.https +tlsv1.2:!ALL +ignored: it leaves no version/);
  expect(stdout).toMatch(/server.tls.inbound.all +tlsv1.2 +decides/);
  expect(stdout).toMatch(/site.tls.inbound.https +ECDHE\+CHACHA20 +decides/);
  const lines = (await instance.cli('tls', 'explain', 'admin', '--json')).stdout.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).level)).toEqual(['server.tls.global', 'default']);
  expect((await instance.cli('tls', 'explain', 'https', '--site', 'nowhere')).stderr).toContain('no site "nowhere"');
  expect((await instance.cli('tls', 'versions')).stdout).toMatch(/SSLv3 +no\nTLSv1 +yes/);
});

test('the admin listener and its clients each have a level', async () => {
  const list = (...flags: string[]) => instance.cli('users', 'list', ...flags);
  expect((await list('--tls-versions', 'TLSv1.2')).code).toBe(1);
  await apply({ admin: { versions: 'TLSv1.2', ciphers: 'ECDHE+AES256+AESGCM' } });
  await expect.poll(offered, patiently).toMatchObject({ rest: 'TLSv1.2', grpc: 'TLSv1.2' });
  expect((await list('--tls-versions', 'TLSv1.2')).code).toBe(0);
  expect((await list('--tls-ciphers', 'ECDHE+CHACHA20')).code).toBe(1);
  expect((await list('--tls-versions', 'TLS9')).stderr).toContain('"TLS9" is none of');

  const options = { server: `127.0.0.1:${instance.ports.grpc}`, ca: readFileSync(instance.caFile), token: 'qs_x' };
  using client = connect({ ...options, tls: { versions: 'TLSv1.3' } });
  await expect(client.server.getStatus({})).rejects.toMatchObject({ code: 'unavailable' });
});

test('a cipher list that selects nothing is refused', async () => {
  await expect(apply({ global: { ciphers: 'aes' } })).rejects.toThrow(/global.ciphers.*selects no cipher/);
  await expect(apply({}, { inbound: { all: { ciphers: 'NOPE' } } })).rejects.toThrow(/all.ciphers.*selects no cipher/);
});
