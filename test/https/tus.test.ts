import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { DefaultHttpStack, Upload } from 'tus-js-client';
import { expect, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { digest, outcome, reasons, startSite, type User } from './site.ts';

const site = await startSite();
const { addUser, url, instance } = site;
const content = randomBytes(5_000_001);
const isWhole = (file: string) => readFileSync(file).equals(content);

const TUS = { 'Tus-Resumable': '1.0.0' };
const BYTES = { ...TUS, 'Content-Type': 'application/offset+octet-stream' };
const creation = (name: string, length: number) => ({
  ...BYTES,
  'Upload-Length': length,
  'Upload-Metadata': `filename ${btoa(name)},flag`,
});
const create = async (user: User, name: string, length: number) =>
  (await user.send('POST', '/uploads', creation(name, length), '')).headers.location;
const patch = (user: User, location: string, offset: number, body: string, headers = {}) =>
  user.send('PATCH', location, { ...BYTES, 'Upload-Offset': offset, ...headers }, body);
const offsetOf = async (user: User, location: string) =>
  (await user.send('HEAD', location, TUS)).headers['upload-offset'];

async function upload(user: User, options: object, source = content) {
  const usual = {
    endpoint: `${url}/uploads/`,
    headers: user.basic,
    httpStack: new DefaultHttpStack({ ca: site.ca }),
  };
  await new Promise((onSuccess, onError) => new Upload(source, { ...usual, ...options, onSuccess, onError }).start());
}

test('the reference client uploads whole, in pieces and by POST alone, with no right but to upload', async () => {
  const user = await addUser();
  user.plant('in/x');
  await user.allow('upload');
  await upload(user, { metadata: { filename: 'é 📦' } });
  await upload(user, {
    metadata: { path: '/in/b' },
    chunkSize: 2e6,
    uploadDataDuringCreation: true,
    overridePatchMethod: true,
  });
  await upload(user, { metadata: { filename: 'empty' } }, Buffer.alloc(0));
  expect([isWhole(user.onDisk('é 📦')), isWhole(user.onDisk('in/b')), user.content('empty')]).toEqual([true, true, '']);
  const hashes = (await user.audited('file.uploaded', 3)).map(({ file }) => file.sha256);
  expect([hashes, await user.events('file.uploadFailed')]).toEqual([
    [content, content, ''].map((each) => digest(each, 'sha256', 'hex')),
    [],
  ]);
});

test('a finished upload says so, and is not published again, even after its file is gone', async () => {
  const user = await addUser();
  const location = await create(user, 'a', 6);
  const { headers } = await patch(user, location, 0, 'abc');
  expect((Date.parse(headers['upload-expires'] as string) - Date.now()) / 3_600_000).toBeCloseTo(24, 1);
  expect((await user.send('HEAD', location, TUS)).headers).toMatchObject({
    'upload-offset': '3',
    'upload-length': '6',
    'upload-metadata': 'filename YQ==,flag',
    'cache-control': 'no-store',
  });
  await patch(user, location, 3, 'def');
  expect(user.content('a')).toBe('abcdef');
  await user.send('DELETE', '/files/a');
  expect(await patch(user, location, 3, 'def')).toMatchObject({ status: 204, headers: { 'upload-offset': '6' } });
  expect([await offsetOf(user, location), readdirSync(user.onDisk())]).toEqual(['6', []]);
});

test('an upload with all its bytes but no commit does not look finished', async () => {
  const user = await addUser();
  const location = await create(user, 'a', 3);
  site.storage.set({ syncError: 'EIO' });
  expect(outcome(await patch(user, location, 0, 'abc'))).toBe('503 unavailable');
  site.storage.set({});
  expect(await offsetOf(user, location)).toBeUndefined();

  const second = await create(user, 'a', 3);
  const { request } = user.begin('PATCH', second, { ...BYTES, 'Upload-Offset': 0 });
  request.write('abc');
  await expect.poll(() => offsetOf(user, second), { timeout: 10_000 }).toBe('2');
  expect((await patch(user, second, 2, 'c')).status).toBe(204);
  request.destroy();
  expect(user.content('a')).toBe('abc');
});

test("uploads to one name keep apart, and are nobody else's", async () => {
  const [user, other] = [await addUser(), await addUser()];
  const [first, second, third] = [await create(user, 'a', 4), await create(user, 'a', 4), await create(user, 'a', 4)];
  const pair = { [first]: '11', [second]: '22', [third]: '33' };
  for (const location of [first, second, third]) await patch(user, location, 0, pair[location]);
  expect((await user.send('GET', '/files/')).json.entries).toEqual([]);
  await user.send('PUT', '/files/a', {}, 'put');
  expect((await patch(other, first, 2, 'xx')).status).toBe(404);
  expect((await patch(user, first.replace('.4.', '.3.'), 2, 'x')).status).toBe(404);
  expect((await user.send('DELETE', third, TUS)).status).toBe(204);
  expect((await patch(user, third, 2, '33')).status).toBe(404);
  for (const location of [second, first]) {
    await patch(user, location, 2, pair[location]);
    expect(user.content('a')).toBe(pair[location].repeat(2));
  }
  await expect.poll(() => user.staged()).toEqual([]);
});

test('a request that is wrong changes nothing', async () => {
  const user = await addUser();
  const location = await create(user, 'a.part', 6);
  const checksum = { 'Upload-Checksum': `sha1 ${digest('abc', 'sha1')}` };
  const refusals = [
    await patch(user, location, 0, 'xyz', checksum),
    await patch(user, location, 1, 'abc'),
    await patch(user, location, 0, 'too long'),
    await patch(user, location, 0, 'abc', { 'Content-Type': 'text/plain' }),
    await patch(user, location, 0, 'abc', { 'Tus-Resumable': '0.2.2' }),
    await patch(user, location, 0, 'abc', { 'Upload-Checksum': 'crc32 AAAAAA==' }),
    await user.send('POST', '/uploads', { ...TUS, 'Upload-Length': 1 }, ''),
    await user.send('POST', '/uploads', creation('a', -1), ''),
    await user.send('POST', '/uploads', creation('../a', 1), ''),
    await user.send('POST', '/uploads', creation('caf\xe9', 1), ''),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([460, 409, 413, 415, 412, 400, 400, 400, 400, 400]);
  expect([await offsetOf(user, location), await reasons(user, 'file.uploadFailed')]).toEqual(['0', ['checksum']]);
  await patch(user, location, 0, 'abc', checksum);
  await patch(user, location, 3, 'def');
  await user.send('MOVE', '/files/a.part', { Destination: '/files/a' });
  expect([await offsetOf(user, location), user.content('a')]).toEqual(['6', 'abcdef']);
});

test('goes on after the gateway is killed, from the bytes that can be trusted, and leaves none behind', async () => {
  const user = await addUser();
  const [plain, checked] = [await create(user, 'a', content.length), await create(user, 'b', 9)];
  await patch(user, checked, 0, 'abc');
  const unproved = { ...BYTES, 'Upload-Offset': 3, 'Upload-Checksum': `sha1 ${digest('defghi', 'sha1')}` };
  user.begin('PATCH', checked, unproved).request.write('XX');
  await waitFor('the unproved bytes', () => user.stagedBytes() === 5);
  user.begin('PATCH', plain, { ...BYTES, 'Upload-Offset': 0 }).request.write(content.subarray(0, 2e6));
  await waitFor('the first bytes', async () => (await offsetOf(user, plain)) === '2000000');
  await instance.kill('gateway');
  await waitFor('the gateway', () => offsetOf(user, plain));

  const acknowledged = [];
  await upload(user, {
    uploadUrl: url + plain,
    chunkSize: 2e6,
    onChunkComplete: (_, total) => acknowledged.push(total),
  });
  expect([acknowledged, isWhole(user.onDisk('a')), await offsetOf(user, checked)]).toEqual([
    [4e6, content.length],
    true,
    '3',
  ]);
  await patch(user, checked, 3, 'defghi');
  expect(user.content('b')).toBe('abcdefghi');
  await expect.poll(() => user.staged()).toEqual([]);
});

test('an upload expires', async () => {
  const user = await addUser();
  const location = await create(user, 'a', 6);
  await site.configure({ uploads: { keepInterruptedFor: '1s' } });
  await waitFor('the sweep', () => user.staged().length === 0);
  expect(outcome(await patch(user, location, 0, 'abc'))).toBe('404 notFound');
});
