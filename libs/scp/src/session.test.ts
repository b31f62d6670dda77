import { posix } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { QuaysideError } from '@quayside/errors';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ScpSession } from './session.ts';

const seeded = { seed: 20_260_302, numRuns: 600 };

/** A session over folders in memory. Texts stand for bytes, as Latin-1. */
function start(command: string, { files = new Map<string, string>(), clientVersion = '', failRead = false } = {}) {
  const folders = new Set(['/', '/in']);
  const seen = { output: '', stderr: '', status: undefined, released: 0, open: 0, ends: [], unexpected: [] };
  const gate = { write: Promise.resolve(), commit: Promise.resolve() };
  const end = (how) => async () => void (seen.open--, seen.ends.push(how));
  const stat = async (path) => {
    if (!folders.has(path) && !files.has(path)) throw new QuaysideError('notFound', 'No such file');
    return { kind: folders.has(path) ? 'folder' : 'file', size: files.get(path)?.length ?? 0, modified: new Date(0) };
  };
  const driver = {
    absolute: (path) => posix.resolve('/', path),
    stat,
    async list() {
      return Promise.all(
        [...files.keys()].map(async (path) => ({ ...(await stat(path)), name: posix.basename(path) })),
      );
    },
    makeFolder: async (path) => void folders.add(path),
    setTimes: async () => undefined,
    async openUpload(path) {
      let content = '';
      seen.open++;
      return {
        write: (chunks) => gate.write.then(() => void (content += Buffer.concat(chunks).toString('latin1'))),
        setTimes: () => undefined,
        commit: () => gate.commit.then(() => files.set(path, content)).finally(end('commit')),
        interrupt: end('interrupt'),
        discard: end('discard'),
      };
    },
    async openDownload(path) {
      const entry = await stat(path);
      seen.open++;
      const read = async (target, position) => {
        if (failRead) throw new Error('a secret of the storage');
        return target.write(files.get(path).slice(position), 'latin1');
      };
      return { entry, read, close: end('close'), interrupt: end('interrupt') };
    },
  };
  const channel = {
    send: (bytes, from) => ((seen.output += bytes.toString('latin1', from)), bytes.length),
    complain: (text) => (seen.stderr += text),
    release: (bytes) => (seen.released += bytes),
    exit: (status) => (seen.status = status),
  };
  const listener = { malformed: expect.unreachable, unexpectedError: (error) => seen.unexpected.push(error) };
  const session = new ScpSession(channel, driver, listener, { command: Buffer.from(command), clientVersion });
  const say = (text: string) => nextTurn(session.receive(Buffer.from(text, 'latin1')));
  async function finish(text = '') {
    await say(text);
    session.endInput();
    await session.done;
    return seen;
  }
  return { session, files, folders, seen, gate, say, finish };
}

test('files arrive whole however the stream is cut, even if they look like records', async () => {
  const content = fc
    .array(fc.constantFrom('\0', '\n', '\x01', 'E\n', 'C0644 1 x\n', '\xff'))
    .map((all) => all.join(''));
  const property = fc.asyncProperty(
    fc.array(content, { maxLength: 4 }),
    fc.integer({ min: 1, max: 40 }),
    async (contents, size) => {
      const { files, session, finish } = start('scp -rt in');
      const records = contents.map((text, index) => `T1 0 1 0\nC0644 ${text.length}  ${index} \n${text}\0`);
      const stream = Buffer.from(`D0755 0 d\n${records.join('')}E\n`, 'latin1');
      for (let at = 0; at < stream.length; at += size)
        await Promise.resolve(session.receive(stream.subarray(at, at + size)));
      expect(await finish()).toMatchObject({
        status: 0,
        output: '\0'.repeat(3 + 3 * contents.length),
        released: stream.length,
      });
      expect([...files]).toEqual(contents.map((text, index) => [`/in/d/ ${index} `, text]));
    },
  );
  await fc.assert(property, seeded);
});

test('no input leads out of the target, leaves a file open, or puts a second line in an error', async () => {
  const name = fc
    .array(fc.constantFrom('a', '.', '..', '/', '\\', '\r', '\n', '\0', '\xe9', ' '), { maxLength: 3 })
    .map((all) => all.join(''));
  const piece = fc.oneof(
    name.map((text) => `C0644 1 ${text}\nx\0`),
    name.map((text) => `D0755 0 ${text}\n`),
    fc.constantFrom(
      'E\n',
      'T1 0 1 0\n',
      '\x01oops\n',
      '\x02oops\n',
      '\0',
      'C0644 99999999999999999999 a\n',
      'C0644 -1 a\n',
    ),
    fc.string({ unit: 'binary-ascii', maxLength: 6 }),
  );
  const property = fc.asyncProperty(fc.array(piece, { maxLength: 8 }), async (pieces) => {
    const { files, folders, finish } = start('scp -rt in');
    const seen = await finish(pieces.join(''));
    expect(seen).toMatchObject({ open: 0, unexpected: [] });
    expect([...files.keys(), ...folders].filter((path) => !path.startsWith('/in/'))).toEqual(['/', '/in']);
    // oxlint-disable-next-line no-control-regex -- The status bytes.
    expect(seen.output).toMatch(/^(\0|[\x01\x02]scp: [^\0-\x1f]+\n)*$/);
    expect(seen.status === 0 && seen.output.includes('scp:')).toBe(false);
  });
  await fc.assert(property, { ...seeded, numRuns: 2000 });
});

test('a download ends, with no file open, whatever the client answers', async () => {
  const answers = fc.array(fc.constantFrom('\0', '\0', '\0', '\x01no\n', '\x02no\n', '\x01', 'x'), { maxLength: 9 });
  const property = fc.asyncProperty(answers, async (all) => {
    const seen = await start('scp -pf *', {
      files: new Map([
        ['/a', 'A'],
        ['/b', ''],
      ]),
    }).finish(all.join(''));
    expect(seen).toMatchObject({ open: 0, unexpected: [], status: all.join('').startsWith('\0'.repeat(7)) ? 0 : 1 });
  });
  await fc.assert(property, seeded);
});

test('the window opens only as fast as the storage writes, and the acknowledgement waits for the commit', async () => {
  const { gate, say, seen, session } = start('scp -t a');
  const [write, commit] = [Promise.withResolvers(), Promise.withResolvers()];
  Object.assign(gate, { write: write.promise, commit: commit.promise });
  await say(`C0644 3000000 a\n${'x'.repeat(3e6)}\0`);
  expect(seen.released).toBeLessThan(1.1e6);
  await nextTurn(write.resolve());
  expect([seen.output, session.isBusy]).toEqual(['\0\0', true]);
  await nextTurn(commit.resolve());
  expect([seen.output, session.isBusy]).toEqual(['\0\0\0', false]);
});

test.each([
  ['all bytes and the end of input', 'abc', 'endInput', 'commit'],
  ['all bytes and a lost connection', 'abc', 'clientLeft', 'interrupt'],
  ['its status byte and a lost connection', 'abc\0', 'clientLeft', 'commit'],
  ['too few bytes', 'ab', 'endInput', 'interrupt'],
  ['too many bytes', 'abcd\0', 'endInput', 'discard'],
  ["filler and the client's error", 'a\0\0\x01read failed\n', 'endInput', 'discard'],
])('an upload with %s', async (_, sent, ending, outcome) => {
  const { say, seen, session } = start('scp -t a');
  await say(`C0644 3 a\n${sent}`);
  session[ending]();
  await session.done;
  expect(seen.ends).toEqual([outcome]);
});

test.each([
  ['scp -t a', `C0644 1 ${'a'.repeat(5000)}`, 'over 4096 bytes'],
  ['scp -rt in', 'D0755 0 d\n'.repeat(65), 'at most 64 deep'],
  ['scp -t in', 'D0755 0 d\n', 'without -r'],
  ['scp -t in', 'C0644 1 caf\xe9\n', 'not UTF-8'],
  ['scp -t a', 'C0644 1 one\n1\0C0644 1 two\n', 'no folder a'],
  ['scp -t a/', 'C0644 1 one\n', 'no folder a/'],
  ['scp -dt a', '', 'no folder a'],
])('%s refuses input %#', async (command, input, cause) => {
  expect(await start(command).finish(input)).toMatchObject({ status: 1, output: expect.stringContaining(cause) });
});

test.each([
  ['SSH-2.0-OpenSSH_9.2', 'interrupt'],
  ['SSH-2.0-libssh2_1.10.0', 'close'],
])('a download that %s does not acknowledge', async (clientVersion, outcome) => {
  const seen = await start('scp -f a', { files: new Map([['/a', 'A']]), clientVersion }).finish('\0\0');
  expect(seen.ends).toEqual([outcome]);
});

test('a failed read is not made up for with filler, and its text goes to the log alone', async () => {
  const seen = await start('scp -f a', { files: new Map([['/a', 'A']]), failRead: true }).finish('\0\0\0');
  expect(seen).toMatchObject({ status: 1, output: 'C0644 1 a\n', unexpected: [new Error('a secret of the storage')] });
  expect(seen.stderr).toBe("scp: /a: Internal error; the server's log has the cause");
});
