import { X509Certificate } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { temporaryFolder } from '../../../test/support/temporary-folder.ts';
import { Authority } from './authority.ts';

const DAY_MS = 86_400_000;
const request = { name: 'api', commonName: 'api', hosts: ['localhost', '::1'], isClient: false };
let folder: string;
let authority: Authority;
const read = (name) => new X509Certificate(readFileSync(join(folder, `${name}.crt`)));

beforeEach(async () => {
  folder = temporaryFolder();
  authority = new Authority(folder, join(folder, 'ca.key'));
  await authority.ensure([request]);
});

test('a certificate is kept until it falls due, well before its end', async () => {
  const due = authority.nextRenewal([request]);
  expect(read('api').validToDate.getTime() - due).toBe(60 * DAY_MS);
  expect(await authority.ensure([request], due - 1)).toBe(false);
  expect(await authority.ensure([request], due)).toBe(true);
  expect(authority.nextRenewal([request])).toBeGreaterThan(due + 300 * DAY_MS);
});

test("a client that holds the authority's old certificate accepts those made after its renewal", async () => {
  const old = read('ca');
  await authority.ensure([request], Date.now() + 9 * 365 * DAY_MS);
  expect(read('ca').validToDate.getTime()).toBeGreaterThan(old.validToDate.getTime());
  expect([read('api').checkIssued(old), read('api').verify(old.publicKey)]).toEqual([true, true]);
});

test('a new host gets a new certificate', async () => {
  await authority.ensure([{ ...request, hosts: ['files.example', '2001:db8::7'] }]);
  expect([read('api').checkHost('files.example'), read('api').checkIP('2001:db8::7')]).not.toContain(undefined);
});

test.each([
  ['a damaged certificate', () => writeFileSync(join(folder, 'api.crt'), 'damaged')],
  ['a lost key', () => rmSync(join(folder, 'api.key'))],
  ['a lost key of the authority', () => rmSync(join(folder, 'ca.key'))],
])('%s is made good', async (_, harm) => {
  harm();
  expect(await authority.ensure([request])).toBe(true);
  expect(read('api').verify(read('ca').publicKey)).toBe(true);
  expect(await authority.ensure([request])).toBe(false);
});
