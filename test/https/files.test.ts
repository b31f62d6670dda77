import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test } from 'vitest';
import { requirePeers, run, waitFor, watchMemory } from '../support/index.ts';
import { digest, outcome, PASSWORD, reasons, startSite, type User } from './site.ts';

const site = await startSite();
const { addUser, url, local, instance } = site;
const content = randomBytes(5_000_001);
writeFileSync(join(local, 'source'), content);
afterEach(() => site.storage.set({}));

const isWhole = (file: string) => readFileSync(file).equals(content);

/** Starts a PUT, and resolves once `start` is in the storage. */
async function beginPut(user: User, name: string, start: string | Buffer, length: number, headers = {}) {
  const put = user.begin('PUT', `/files/${name}`, { 'Content-Length': length, ...headers });
  put.request.write(start);
  await waitFor(
    'the bytes',
    async () => (await user.send('HEAD', `/files/${name}`)).headers['upload-offset'] === `${start.length}`,
  );
  return put;
}

describe.runIf(requirePeers('curl', 'rclone'))('real clients', () => {
  test('curl uploads, downloads and resumes both, and the audit trail has the hash', async () => {
    const user = await addUser();
    const stored = { path: '/source', size: content.length, sha256: digest(content, 'sha256', 'hex') };
    expect(JSON.parse((await user.curl('-T', 'source', `${url}/files/`)).stdout)).toEqual(stored);
    await user.curl('-T', 'source', '-H', 'Transfer-Encoding: chunked', `${url}/files/chunked`);
    writeFileSync(join(local, 'back'), content.subarray(0, 1234));
    await user.curl('-C', '-', '-o', 'back', `${url}/files/chunked`);

    (await beginPut(user, 'resumed', content.subarray(0, 70_000), content.length)).request.destroy();
    expect(await reasons(user, 'file.uploadFailed')).toEqual(['connectionClosed']);
    expect(existsSync(user.onDisk('resumed'))).toBe(false);
    expect(outcome(await user.send('GET', '/files/resumed'))).toBe('409 conflict');
    expect((await user.send('GET', '/files/')).json.entries[1]).toMatchObject({ size: 70_000, unfinished: true });
    expect(
      (await user.curl('-I', '-o', '/dev/null', '-w', '%header{upload-offset}', `${url}/files/resumed`)).stdout,
    ).toBe('70000');
    await user.curl('-C', '60000', '-T', 'source', `${url}/files/resumed`);
    expect([user.onDisk('source'), join(local, 'back'), user.onDisk('resumed')].map(isWhole)).toEqual([
      true,
      true,
      true,
    ]);
    for (const { file, actor } of [
      ...(await user.audited('file.uploaded', 3)),
      ...(await user.audited('file.downloaded')),
    ]) {
      expect([file.sha256, actor.connection]).toMatchObject([
        stored.sha256,
        { protocol: 'https', client: expect.stringMatching(/^curl/) },
      ]);
    }
  });

  test('rclone copies a tree, checks it, moves a file and deletes the rest', async () => {
    const user = await addUser();
    mkdirSync(join(local, 'tree/a b/é'), { recursive: true });
    for (const name of ['top & <tail>', 'a b/é/100% #1?']) writeFileSync(join(local, 'tree', name), name);
    const pass = (await run('rclone', ['obscure', PASSWORD])).stdout.trim();
    const env = {
      RCLONE_CONFIG: '',
      RCLONE_WEBDAV_URL: `${url}/files/`,
      RCLONE_WEBDAV_USER: user.login,
      RCLONE_WEBDAV_PASS: pass,
    };
    const rclone = (...args: string[]) =>
      run('rclone', ['--ca-cert', site.caFile, '--retries', '1', '--disable', 'copy,purge', ...args], {
        env,
        cwd: local,
      });
    expect(await rclone('copy', 'tree', ':webdav:in/tree')).toMatchObject({ code: 0 });
    expect(await rclone('check', '--download', 'tree', ':webdav:in/tree')).toMatchObject({ code: 0 });
    expect(await rclone('moveto', ':webdav:in/tree/a b/é/100% #1?', ':webdav:kept')).toMatchObject({ code: 0 });
    expect(await rclone('copyto', ':webdav:kept', ':webdav:in/again')).toMatchObject({ code: 0 });
    expect(await rclone('purge', ':webdav:in')).toMatchObject({ code: 0 });
    expect([user.content('kept'), readdirSync(user.onDisk())]).toEqual(['a b/é/100% #1?', ['kept']]);
  });

  test('memory stays flat when the storage, or the client, is the slower', async () => {
    const user = await addUser();
    writeFileSync(join(local, 'big'), '');
    truncateSync(join(local, 'big'), 300e6);
    const peak = watchMemory(instance.pidOf('gateway'));
    const before = peak();
    site.storage.set({ bytesPerSecond: 100e6 });
    await user.curl('-T', 'big', `${url}/files/`);
    const back = await user.curl(
      '--limit-rate',
      '100M',
      '-o',
      '/dev/null',
      '-w',
      '%{size_download}',
      `${url}/files/big`,
    );
    expect([statSync(user.onDisk('big')).size, back.stdout]).toEqual([300e6, '300000000']);
    expect(peak() - before).toBeLessThan(100);
  });
});

describe('names', () => {
  test('of every kind come back as they were, and a file is never a page', async () => {
    const user = await addUser();
    const names = ['-rf', 'a b+c', 'é', 'e\u0301', '📦', '100%', '#1?', '"; x=\\.html', '\ufeffbom', 'é'.repeat(127)];
    for (const name of names) {
      const path = `/files/${encodeURIComponent(name)}`;
      expect((await user.send('PUT', path, { 'Content-Type': 'text/html' }, `<script>${name}`)).status).toBe(201);
      const { text, headers } = await user.send('GET', path);
      const [, encoded] = /^attachment; filename="[^"\\;%]+"; filename\*=UTF-8''([\w%.~-]+)$/.exec(
        headers['content-disposition'],
      );
      expect([text, decodeURIComponent(encoded)]).toEqual([`<script>${name}`, name]);
      expect(headers).toMatchObject({
        'content-type': 'application/octet-stream',
        'x-content-type-options': 'nosniff',
        'content-security-policy': expect.stringMatching(/^sandbox;/),
      });
    }
    const listed = [];
    for (let next = '/files/?limit=1'; next;) {
      const { json } = await user.send('GET', next);
      listed.push(...json.entries.map(({ name }) => name));
      next = json.next;
    }
    expect([listed, readdirSync(user.onDisk()).toSorted()]).toEqual([names.toSorted(), names.toSorted()]);
  });

  test('that cannot be stored as they were meant are refused with the cause', async () => {
    const user = await addUser();
    const causes = {
      '100%': '%25',
      'a%2Fb': 'slash',
      'caf%E9': 'not UTF-8',
      '%ED%A0%80': 'not UTF-8',
      '%2e%2e/x': '. or ..',
      'a?b': '%3F',
      'a#b': '%23',
      'a%00': 'NUL',
      'a%0D%0AX-Forged:1': 'control character',
      ['x'.repeat(256)]: '255 bytes',
      ['x/'.repeat(70) + 'x']: '64 names',
    };
    for (const [name, cause] of Object.entries(causes)) {
      expect((await user.send('PUT', `/files/${name}`, {}, 'x')).json, name).toEqual({
        code: 'invalid',
        message: expect.stringContaining(cause),
      });
    }
    expect(outcome(await user.send('GET', '/files/.quayside/'))).toBe('403 denied');
    expect(readdirSync(user.onDisk())).toEqual([]);
  });

  test('with a line break, from another program, forge no header and no line of a listing', async () => {
    const user = await addUser();
    user.plant('a\r\nX-Forged: 1');
    const { text, headers } = await user.send('GET', '/files/a%0D%0AX-Forged:%201');
    expect([text, headers['x-forged']]).toEqual(['old', undefined]);
    expect(JSON.parse((await user.send('GET', '/files/?format=ndjson')).text).name).toBe('a\r\nX-Forged: 1');
  });
});

describe('GET', () => {
  test('obeys ranges and conditions', async () => {
    const user = await addUser();
    user.plant('a', '0123456789');
    user.plant('empty', '');
    utimesSync(user.onDisk('a'), 1e9 + 0.5, 1e9 + 0.5);
    const { etag, 'last-modified': time, 'content-length': length } = (await user.send('HEAD', '/files/a')).headers;
    const earlier = new Date(1e12 - 1000).toUTCString();
    expect([time, length]).toEqual([new Date(1e12).toUTCString(), '10']);
    const cases: [Record<string, string>, number, string?][] = [
      [{ Range: 'bytes=2-4' }, 206, 'bytes 2-4/10 234'],
      [{ Range: 'bytes=7-99' }, 206, 'bytes 7-9/10 789'],
      [{ Range: 'bytes=-2' }, 206, 'bytes 8-9/10 89'],
      [{ Range: 'bytes=10-' }, 416],
      [{ Range: 'bytes=0-1,4-5' }, 200],
      [{ Range: 'bytes=8-', 'If-Range': etag }, 206],
      [{ Range: 'bytes=8-', 'If-Range': time }, 206],
      [{ Range: 'bytes=8-', 'If-Range': `W/${etag}` }, 200],
      [{ Range: 'bytes=99-', 'If-Range': earlier }, 200],
      [{ 'If-None-Match': `"x", W/${etag}` }, 304],
      [{ 'If-None-Match': '"x"', 'If-Modified-Since': time }, 200],
      [{ 'If-Modified-Since': time }, 304],
      [{ 'If-Modified-Since': 'Sunday, 09-Sep-01 01:46:40 GMT' }, 304],
      [{ 'If-Modified-Since': 'Sun Sep  9 01:46:40 2001' }, 304],
      [{ 'If-Modified-Since': earlier }, 200],
      [{ 'If-Modified-Since': '2099' }, 200],
      [{ 'If-Match': `W/${etag}` }, 412],
      [{ 'If-Match': etag, 'If-Unmodified-Since': earlier }, 200],
      [{ 'If-Unmodified-Since': earlier }, 412],
    ];
    for (const [headers, status, part] of cases) {
      const reply = await user.send('GET', '/files/a', headers);
      expect(
        [reply.status, part && `${reply.headers['content-range']} ${reply.text}`],
        JSON.stringify(headers),
      ).toEqual([status, part]);
    }
    expect(await user.send('GET', '/files/empty', { 'If-None-Match': '*' })).toMatchObject({ status: 304 });
    expect(await user.send('GET', '/files/empty')).toMatchObject({ status: 200, text: '' });
    const sent = cases.filter(([, status]) => status < 300).length + 1;
    expect(await user.audited('file.downloadStarted', sent)).toHaveLength(sent);
  });

  test('records why a download failed', async () => {
    const user = await addUser();
    user.plant('big', '');
    truncateSync(user.onDisk('big'), 500e6);
    expect(outcome(await user.send('GET', '/files/absent'))).toBe('404 notFound');
    await user.audited('file.downloadFailed');
    const { request } = user.begin('GET', '/files/big');
    await once(request.end(), 'response');
    request.destroy();
    await user.audited('file.downloadFailed', 2);
    await user.allow('list');
    expect(outcome(await user.send('GET', '/files/big'))).toBe('403 denied');
    expect(await reasons(user, 'file.downloadFailed', 3)).toEqual(['notFound', 'connectionClosed', 'denied']);
  });

  test('lists a large folder as a stream, and in pages that a change between them does not disturb', async () => {
    const user = await addUser();
    const names = Array.from({ length: 2500 }, (_, index) => `file-${index}`).toSorted();
    for (const name of names) user.plant(`many/${name}`);
    const { text } = await user.send('GET', '/files/many', { Accept: 'application/x-ndjson' });
    const streamed: string[] = text
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line).name);
    expect(streamed.toSorted()).toEqual(names);
    const first = (await user.send('GET', '/files/many/')).json;
    await user.send('DELETE', `/files/many/${names[999]}`);
    await user.send('DELETE', `/files/many/${names[0]}`);
    const second = (await user.send('GET', first.next)).json;
    const third = (await user.send('GET', second.next)).json;
    expect([[first, second, third].flatMap(({ entries }) => entries.map(({ name }) => name)), third.next]).toEqual([
      names,
      undefined,
    ]);
    for (const query of ['limit=0', 'limit=10001', 'limt=5', 'format=xml']) {
      expect(outcome(await user.send('GET', `/files/many/?${query}`))).toBe('400 invalid');
    }
  });
});

describe('PUT', () => {
  test('asks for the body only once the rights are checked, and a client that does not ask still hears why', async () => {
    const user = await addUser();
    user.plant('a');
    await user.allow('upload');
    const asking = { Expect: '100-continue', 'Content-Length': 3 };
    const [refused, allowed] = [user.begin('PUT', '/files/a', asking), user.begin('PUT', '/files/b', asking)];
    const asked = [];
    for (const { request } of [refused, allowed]) request.on('continue', () => asked.push(request.end('new').path));
    expect([(await refused.reply).json.message, (await allowed.reply).status, asked]).toEqual([
      expect.stringContaining('"delete"'),
      201,
      ['/files/b'],
    ]);
    expect(outcome(await user.send('PUT', '/files/a', {}, Buffer.alloc(30e6)))).toBe('403 denied');
    expect([user.content('a'), await reasons(user, 'file.uploadFailed', 2)]).toEqual(['old', ['denied', 'denied']]);
  });

  test('holds its conditions until the commit', async () => {
    const user = await addUser();
    const put = (headers: Record<string, string>, body: string) => user.send('PUT', '/files/a', headers, body);
    expect((await put({ 'If-Match': '*' }, 'none')).status).toBe(412);
    const creator = await beginPut(user, 'a', 'lo', 5, { 'If-None-Match': '*' });
    const { etag } = (await put({ 'If-None-Match': '*' }, 'one')).headers;
    creator.request.end('ser');
    expect(outcome(await creator.reply)).toBe('412 preconditionFailed');

    const editor = await beginPut(user, 'a', 'lo', 5, { 'If-Match': etag });
    expect((await put({ 'If-Match': etag }, 'two')).status).toBe(200);
    editor.request.end('ser');
    expect(outcome(await editor.reply)).toBe('412 preconditionFailed');
    const stale = [
      await put({ 'If-Match': etag }, 'three'),
      await put({ 'If-None-Match': '*' }, 'three'),
      await put({ 'If-Unmodified-Since': new Date(0).toUTCString() }, 'three'),
      await user.send('DELETE', '/files/a', { 'If-Match': etag }),
      await user.send('MOVE', '/files/a', { 'If-Match': etag, Destination: '/files/b' }),
    ];
    expect([stale.map(({ status }) => status), user.content('a'), user.staged()]).toEqual([
      [412, 412, 412, 412, 412],
      'two',
      [],
    ]);
    const current = { 'If-Match': (await user.send('HEAD', '/files/a')).headers.etag };
    expect((await user.send('MOVE', '/files/a', { ...current, Destination: '/files/b' })).status).toBe(201);
    expect((await user.send('DELETE', '/files/b', current)).status).toBe(204);
  });

  test('publishes nothing, and keeps nothing, if a checksum is wrong', async () => {
    const user = await addUser();
    const checksums = [
      { 'Content-Digest': `unixsum=:AA==:, sha-256=:${digest('right')}:` },
      { 'Repr-Digest': `sha-512=:${digest('right', 'sha512')}:` },
      { 'Content-MD5': digest('right', 'md5') },
    ];
    for (const headers of checksums)
      expect(outcome(await user.send('PUT', '/files/a', headers, 'wrong'))).toBe('400 checksum');
    const { request, reply } = user.begin('PUT', '/files/a', { Trailer: 'Content-Digest' });
    request.write('wrong');
    request.addTrailers({ 'Content-Digest': `sha-256=:${digest('right')}:` });
    request.end();
    expect(outcome(await reply)).toBe('400 checksum');
    for (const value of [`sha-256=:${digest('right', 'sha256', 'hex')}:`, 'crc32c=:AAAAAA==:', digest('right')]) {
      expect(outcome(await user.send('PUT', '/files/a', { 'Content-Digest': value }, 'right'))).toBe('400 invalid');
    }
    expect([readdirSync(user.onDisk()), user.staged(), await reasons(user, 'file.uploadFailed', 4)]).toEqual([
      [],
      [],
      Array(4).fill('checksum'),
    ]);
    for (const headers of checksums) expect((await user.send('PUT', '/files/a', headers, 'right')).json.size).toBe(5);
  });

  test('takes a file in pieces, and never joins a piece to the wrong file', async () => {
    const user = await addUser();
    user.plant('a', 'an old file');
    const piece = async (range: string, body: string, headers = {}) =>
      outcome(await user.send('PUT', '/files/a', { 'Content-Range': `bytes ${range}`, ...headers }, body));
    expect([await piece('3-5/6', 'def'), await piece('0-2/9', 'abc'), await piece('6-8/9', 'ghi')]).toEqual([
      '409 conflict',
      '202',
      '409 conflict',
    ]);
    expect([await piece('3-5/9', 'de'), await piece('3-5/9', 'defg'), await piece('3-9/9', 'x')]).toEqual([
      '400 invalid',
      '413 tooLarge',
      '400 invalid',
    ]);
    const checked = { 'Content-Digest': `sha-256=:${digest('def')}:` };
    expect([
      await piece('3-5/9', 'xxx', checked),
      await piece('6-8/9', 'ghi'),
      await piece('3-5/*', 'def', checked),
    ]).toEqual(['400 checksum', '409 conflict', '202']);
    expect((await user.send('GET', '/files/a')).text).toBe('an old file');
    expect(await piece('6-8/9', 'ghi', { 'Repr-Digest': `sha-256=:${digest('abcdefghi')}:` })).toBe('200');
    expect(user.content('a')).toBe('abcdefghi');
  });

  test('adds to a file without telling the hash of what was there', async () => {
    const user = await addUser();
    user.plant('a', '1234');
    await user.allow('append');
    const range = { 'Content-Range': 'bytes 4-4/5' };
    expect(
      outcome(await user.send('PUT', '/files/a', { ...range, 'Repr-Digest': `sha-256=:${digest('1234+')}:` }, '+')),
    ).toBe('400 invalid');
    expect([(await user.send('PUT', '/files/a', range, '+')).json, user.content('a')]).toEqual([
      { path: '/a', size: 5 },
      '1234+',
    ]);
  });

  test('leaves the old file whole when the disk is full, a sync fails or the request is not what it seems', async () => {
    const user = await addUser();
    user.plant('a');
    site.storage.set({ writeError: 'ENOSPC' });
    expect(outcome(await user.send('PUT', '/files/a', {}, content))).toBe('507 noSpace');
    expect([await reasons(user, 'file.uploadFailed'), (await user.send('GET', '/files/a')).text]).toEqual([
      ['noSpace'],
      'old',
    ]);
    site.storage.set({ syncError: 'EIO' });
    expect(outcome(await user.send('PUT', '/files/a', {}, 'new'))).toBe('503 unavailable');
    site.storage.set({});
    expect(outcome(await user.send('PUT', '/files/a', { 'Content-Encoding': 'gzip' }, 'new'))).toBe(
      '415 unsupportedMediaType',
    );
    const bare = user.begin('PUT', '/files/a');
    for (const name of ['Content-Length', 'Transfer-Encoding']) bare.request.removeHeader(name);
    bare.request.end();
    expect(outcome(await bare.reply)).toBe('411 lengthRequired');
    expect([(await user.send('GET', '/files/a')).text, await user.events('file.uploaded')]).toEqual(['old', []]);
  });

  test('holds a temporary name until its MOVE', async () => {
    const user = await addUser();
    const { etag } = (await user.send('PUT', '/files/a.part', {}, 'first')).headers;
    expect((await user.send('PUT', '/files/a.part', { 'If-Match': etag }, 'first and last')).status).toBe(201);
    expect(readdirSync(user.onDisk())).toEqual([]);
    await user.send('MOVE', '/files/a.part', { Destination: `${url}/files/a` });
    expect([readdirSync(user.onDisk()), user.content('a')]).toEqual([['a'], 'first and last']);
  });
});

test('folders are made, moved and deleted, and no request takes more than it names', async () => {
  const user = await addUser();
  user.plant('a', 'one');
  user.plant('b', 'two');
  const steps: [string, string, Record<string, string>, string][] = [
    ['MKCOL', 'in', {}, '201'],
    ['MKCOL', 'in/', {}, '405 alreadyExists'],
    ['MKCOL', 'x/y', {}, '409 notFound'],
    ['PUT', 'in/sub/', {}, '201'],
    ['PUT', 'in', {}, '409 isAFolder'],
    ['MOVE', 'a', {}, '400 invalid'],
    ['MOVE', 'a', { Destination: '/files/in/' }, '400 invalid'],
    ['MOVE', 'a', { Destination: '/files/in' }, '409 isAFolder'],
    ['MOVE', 'a', { Destination: '/files/b', Overwrite: 'F' }, '412 preconditionFailed'],
    ['MOVE', 'a', { Destination: '/files/b' }, '204'],
    ['MOVE', 'b', { Destination: '/files/in/%C3%A9' }, '201'],
    ['MOVE', 'in/', { Destination: '/files/out/' }, '201'],
    ['DELETE', 'out', {}, '409 notEmpty'],
    ['DELETE', 'out/%C3%A9/', {}, '409 notAFolder'],
    ['DELETE', 'out/%C3%A9?x', {}, '400 invalid'],
    ['DELETE', 'out/sub', {}, '204'],
    ['DELETE', 'absent', {}, '404 notFound'],
    ['DELETE', '', {}, '403 denied'],
    ['POST', 'out', {}, '405 methodNotAllowed'],
    ['PUT', 'tail', { Range: 'bytes=4-', 'Content-Length': '0' }, '400 invalid'],
    ['PROPFIND', '', { Depth: 'infinity' }, '403 denied'],
  ];
  for (const [method, name, headers, expected] of steps) {
    expect(outcome(await user.send(method, `/files/${name}`, headers, '')), `${method} ${name}`).toBe(expected);
  }
  expect([readdirSync(user.onDisk(), { recursive: true }), user.content('out/é')]).toEqual([['out', 'out/é'], 'one']);
});
