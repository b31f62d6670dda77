import * as fs from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { contentOf, publish } from '../testing/files.ts';
import { DiskStorage } from './disk-storage.ts';
import { overwrite } from './overwrite.ts';

const content = Buffer.from('payroll '.repeat(200_000));
const signal = new AbortController().signal;
let root: string;
let storage: DiskStorage;

beforeEach(() => {
  root = fs.mkdtempSync(join(tmpdir(), 'quayside-wiping-'));
  storage = new DiskStorage(root, 1);
});
afterEach(() => fs.rmSync(root, { recursive: true }));

/** Holds a file open, and so sees its blocks after its last name has gone. */
function watch(key: string) {
  const fd = fs.openSync(root + key, 'r');
  return async () => {
    await storage.maintain(signal);
    const bytes = Buffer.alloc(content.length);
    fs.readSync(fd, bytes, 0, bytes.length, 0);
    return bytes.equals(content) ? 'whole' : bytes.includes('payroll') ? 'partly there' : 'wiped';
  };
}

it('wipes a removed file and a replaced one, and leaves nothing behind', async () => {
  await publish(storage, '/a', content);
  await publish(storage, '/b', content);
  fs.chmodSync(`${root}/a`, 0o440);
  const [removed, replaced] = [watch('/a'), watch('/b')];
  await storage.remove('/a');
  await publish(storage, '/b', Buffer.from('newer'));
  expect([await removed(), await replaced()]).toEqual(['wiped', 'wiped']);
  expect(String(await contentOf(storage, '/b'))).toBe('newer');
  expect(await storage.names('/.quayside/wiping')).toEqual([]);
});

it.each([
  ['/a', '/.quayside/versions/1'],
  ['/.quayside/versions/1', '/a'],
])('leaves the content after %s has gone, until %s goes too', async (first, second) => {
  await publish(storage, '/a', content, '/.quayside/versions/1');
  const state = watch('/a');
  await storage.remove(first);
  expect(await state()).toBe('whole');
  await storage.remove(second);
  expect(await state()).toBe('wiped');
});

it('finishes what was removed before wiping was switched off, and wipes nothing after', async () => {
  await publish(storage, '/a', content);
  await publish(storage, '/b', content);
  const [before, after] = [watch('/a'), watch('/b')];
  await storage.remove('/a');
  storage = new DiskStorage(root);
  await storage.remove('/b');
  expect([await before(), await after()]).toEqual(['wiped', 'whole']);
});

it('fails a reader instead of giving it the wiped bytes', async () => {
  await publish(storage, '/a', content);
  const file = await storage.open('/a', 'read');
  await storage.remove('/a');
  await storage.maintain(signal);
  await expect(file.read(Buffer.alloc(8), 0)).rejects.toThrow('wiped');
  await file.close();
});

it('wipes what a writer adds after its file was removed', async () => {
  const file = await storage.create('/.quayside/staging/a');
  const state = watch('/.quayside/staging/a');
  await storage.remove('/.quayside/staging/a');
  await storage.maintain(signal);
  await file.write([content], 0);
  await file.close();
  expect(await state()).toBe('wiped');
});

it('writes zeros, ones and random bytes, and syncs each pass', async () => {
  const steps: string[] = [];
  const file = {
    stat: async () => ({ size: 12 }),
    write: async (bytes: Buffer, _: number, length: number, position: number) => {
      steps.push(`${position}:${bytes.toString('hex', 0, length)}`);
      return { bytesWritten: length };
    },
    datasync: async () => steps.push('sync'),
  };
  await overwrite(file as unknown as FileHandle, 4, 3);
  expect(steps.join(' ')).toMatch(/^4:0{16} sync 4:f{16} sync 4:(?!f{16}|0{16})[\da-f]{16} sync$/);
});
