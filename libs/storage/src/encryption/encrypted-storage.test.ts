import { createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { DiskStorage } from '../disk/disk-storage.ts';
import { expectFileBehaviour, contentOf, publish } from '../testing/files.ts';
import { chunkCipher, cipherOnEventLoop } from './chunk-cipher.ts';
import { EncryptedStorage } from './encrypted-storage.ts';
import { FileKeys } from './file-keys.ts';
import { EncryptionPolicy } from './policy.ts';

const [HEADER, CHUNK, SEALED] = [48, 32768, 32796];
const siteKey = randomBytes(32);
const signal = new AbortController().signal;
let root: string;
let storage: EncryptedStorage;
const at = (path: string) => join(root, path);
const open = (converting: string[] = [], keys = [siteKey]) =>
  new EncryptedStorage(
    new DiskStorage(root),
    new FileKeys(keys),
    new EncryptionPolicy({ rules: [{ folder: '/safe', files: true, subfolders: true }], converting }),
  );

beforeEach(() => {
  root = fs.mkdtempSync(join(tmpdir(), 'quayside-encrypted-'));
  for (const folder of ['safe', 'plain']) fs.mkdirSync(at(folder));
  storage = open();
});
afterEach(() => fs.rmSync(root, { recursive: true }));

describe('the format', () => {
  it.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 70 * CHUNK + 5])('is as documented, for %i bytes', async (size) => {
    const content = randomBytes(size);
    await publish(storage, '/safe/a', content);
    const stored = fs.readFileSync(at('safe/a'));
    expect(stored.subarray(0, 10).toString()).toBe('QUAYSIDE\x01\x00');
    const key = Buffer.from(hkdfSync('sha256', siteKey, stored.subarray(16, 48), stored.subarray(0, 16), 32));
    const parts = Array.from({ length: Math.floor(size / CHUNK) + 1 }, (_, index) => {
      const chunk = stored.subarray(HEADER + index * SEALED, HEADER + (index + 1) * SEALED);
      const cipher = createDecipheriv('aes-256-gcm', key, chunk.subarray(0, 12)).setAuthTag(chunk.subarray(-16));
      cipher.setAAD(Buffer.from(index.toString(16).padStart(16, '0'), 'hex'));
      return Buffer.concat([cipher.update(chunk.subarray(12, -16)), cipher.final()]);
    });
    expect(Buffer.concat(parts).equals(content)).toBe(true);
    expect(await storage.stat('/safe/a')).toMatchObject({ size });
    expect(await Array.fromAsync(await storage.list('/safe'))).toMatchObject([{ name: 'a', size }]);
  });

  it('is the same with and without the addon', async () => {
    expect(chunkCipher).not.toBe(cipherOnEventLoop);
    const [plain, sealed] = [randomBytes(2 * CHUNK + 9), Buffer.alloc(2 * SEALED + 9 + 28)];
    for (const [one, other] of [
      [chunkCipher, cipherOnEventLoop],
      [cipherOnEventLoop, chunkCipher],
    ] as const) {
      await one.seal(siteKey, 2 ** 33, sealed, [plain.subarray(0, 5), Buffer.alloc(0), plain.subarray(5)]);
      const part = Buffer.alloc(2 * CHUNK);
      expect(await other.open(siteKey, 2 ** 33 + 1, Buffer.from(sealed), part, 7)).toBe(false);
      expect(await other.open(siteKey, 2 ** 33, sealed, part, 7)).toBe(true);
      expect(part.equals(plain.subarray(7, 7 + part.length))).toBe(true);
    }
  });

  it('takes a new nonce whenever a chunk is written again', async () => {
    const key = '/.quayside/staging/a';
    await (await storage.create(key, '/safe/a')).close();
    const nonces = new Set<string>();
    for (let round = 0; round < 6; round++) {
      const file = await storage.open(key, 'write');
      if (round % 2) await file.truncate(0);
      await file.write([Buffer.alloc(CHUNK + 1)], 0);
      await file.sync();
      await file.close();
      const stored = fs.readFileSync(at(`${key}.sealed`));
      for (const start of [HEADER, HEADER + SEALED]) nonces.add(stored.toString('hex', start, start + 12));
    }
    expect(nonces.size).toBe(12);
  });
});

it('takes writes, cuts and reads at any position', () => expectFileBehaviour(storage, '/safe/a', CHUNK, 40));

describe('a file that was changed in storage', () => {
  let stored: Buffer;
  const expectRefusal = async (changed: Buffer) => {
    fs.writeFileSync(at('safe/a'), changed);
    await expect(contentOf(storage, '/safe/a')).rejects.toThrow(/changed or cut short|damaged|destroyed/);
  };
  beforeEach(async () => {
    await publish(storage, '/safe/a', randomBytes(2 * CHUNK + 100));
    stored = fs.readFileSync(at('safe/a'));
  });

  it('is refused whichever byte differs', async () => {
    const edges = [HEADER + 12, HEADER + SEALED - 1, HEADER + SEALED, stored.length - 17, stored.length - 1];
    for (const position of [...Array(HEADER + 1).keys(), ...edges]) {
      await expectRefusal(Buffer.from(stored).fill(stored[position]! ^ 1, position, position + 1));
    }
  });

  it('is refused when cut, also between chunks, or added to', async () => {
    for (const size of [0, 20, HEADER, HEADER + 28, HEADER + SEALED, HEADER + 2 * SEALED, stored.length - 1]) {
      await expectRefusal(stored.subarray(0, size));
    }
    await expectRefusal(Buffer.concat([stored, Buffer.of(0)]));
  });

  it('is refused with chunks swapped, taken from another file, or replaced by plain text', async () => {
    const part = (start: number, end?: number) =>
      stored.subarray(HEADER + start * SEALED, end && HEADER + end * SEALED);
    await expectRefusal(Buffer.concat([stored.subarray(0, HEADER), part(1, 2), part(0, 1), part(2)]));
    await publish(storage, '/safe/b', randomBytes(2 * CHUNK + 100));
    await expectRefusal(Buffer.concat([fs.readFileSync(at('safe/b')).subarray(0, HEADER + SEALED), part(1)]));
    await expectRefusal(Buffer.from('pay this instead\n'.repeat(9)));
  });
});

it('resumes a staged file from its last whole chunk, wherever a crash tore it', async () => {
  const [key, content] = ['/.quayside/staging/a', randomBytes(3 * CHUNK)];
  const file = await storage.create(key, '/safe/a');
  await file.write([content], 0);
  await file.close();
  for (const [storedSize, size] of [
    [HEADER + 3 * SEALED, 3 * CHUNK],
    [HEADER + SEALED + 4096, CHUNK],
    [10, 0],
  ] as const) {
    fs.truncateSync(at(`${key}.sealed`), storedSize);
    expect(await storage.stat(key)).toMatchObject({ size });
    expect((await contentOf(storage, key)).equals(content.subarray(0, size))).toBe(true);
  }
});

it('does not decrypt a stolen file for whoever uploads it to a plain folder', async () => {
  await publish(storage, '/safe/a', Buffer.from('secret'));
  const stolen = fs.readFileSync(at('safe/a'));
  await publish(storage, '/plain/a', stolen);
  expect(await contentOf(storage, '/plain/a')).toEqual(stolen);
});

it('reads under an older key of the site, and names a foreign one', async () => {
  await publish(storage, '/safe/a', Buffer.from('secret'));
  expect(String(await contentOf(open([], [randomBytes(32), siteKey]), '/safe/a'))).toBe('secret');
  await expect(contentOf(open([], [randomBytes(32)]), '/safe/a')).rejects.toThrow('another site or server');
});

it('does not encrypt a file again whose key is missing, so it opens once the key is restored', async () => {
  await publish(storage, '/safe/a', Buffer.from('secret'));
  const text = 'QUAYSIDE LOGISTICS LTD, invoice 17, payable within thirty days';
  fs.writeFileSync(at('safe/text'), text);
  const newKey = randomBytes(32);
  const converting = open(['/safe'], [newKey]);
  await expect(contentOf(converting, '/safe/a')).rejects.toThrow('another site or server');
  const convert = (key: string) => converting.convert(key, (swap) => swap().then(() => undefined), signal);
  expect([await convert('/safe/a'), await convert('/safe/text')]).toEqual([false, true]);
  const restored = open([], [newKey, siteKey]);
  expect(String(await contentOf(restored, '/safe/a'))).toBe('secret');
  expect(String(await contentOf(restored, '/safe/text'))).toBe(text);
});

describe('moves and conversions', () => {
  beforeEach(() => {
    fs.writeFileSync(at('plain/a'), 'payroll', { mode: 0o440 });
    fs.utimesSync(at('plain/a'), 1e9, 1e9);
  });
  const original = { size: 7, modified: new Date(1e12), readOnly: true };

  it('keep the time and the read-only mark, in and out', async () => {
    await storage.move('/plain/a', '/safe/a', { replace: false });
    expect(fs.readFileSync(at('safe/a')).includes('payroll')).toBe(false);
    expect(await storage.stat('/safe/a')).toMatchObject(original);
    await storage.move('/safe/a', '/plain/b', { replace: false });
    expect(fs.readFileSync(at('plain/b'), 'utf8')).toBe('payroll');
    expect([await storage.names('/plain'), await storage.names('/safe')]).toEqual([['b'], []]);
  });

  it('finish a move that a crash left under both names, and replace no other file', async () => {
    await publish(storage, '/safe/a', Buffer.from('payrolL'));
    await expect(storage.move('/plain/a', '/safe/a', { replace: false })).rejects.toThrow('taken');
    await publish(storage, '/safe/a', Buffer.from('payroll'));
    await storage.move('/plain/a', '/safe/a', { replace: false });
    expect([await storage.names('/plain'), await storage.names('/.quayside/converting')]).toEqual([[], []]);
  });

  it('refuse a folder with files, but not an empty one', async () => {
    await expect(storage.move('/plain', '/safe/x', { replace: false })).rejects.toThrow('move its files instead');
    await storage.makeFolder('/empty');
    await storage.move('/empty', '/safe/x', { replace: false });
  });

  it('convert in place, unless the file is replaced meanwhile', async () => {
    fs.renameSync(at('plain/a'), at('safe/a'));
    const converting = open(['/safe']);
    const unguarded = async (swap: () => Promise<unknown>) => {
      await swap();
    };
    expect(String(await contentOf(converting, '/safe/a'))).toBe('payroll');
    expect(await converting.convert('/safe/a', unguarded, signal)).toBe(true);
    expect(await converting.convert('/safe/a', unguarded, signal)).toBe(false);
    expect(await storage.stat('/safe/a')).toMatchObject(original);

    fs.writeFileSync(at('safe/b'), 'older');
    const late = async (swap: () => Promise<unknown>) => {
      await publish(storage, '/safe/b', Buffer.from('newer'));
      await swap();
    };
    await expect(converting.convert('/safe/b', late, signal)).rejects.toThrow('replaced');
    expect(String(await contentOf(storage, '/safe/b'))).toBe('newer');
  });
});
