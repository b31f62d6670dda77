import { execFileSync } from 'node:child_process';
import {
  existsSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { DiskStorage } from './disk-storage.ts';
import { moveFile } from './move.ts';

let top: string;
let storage: DiskStorage;
const at = (path: string) => join(top, path);
const namesIn = async (key: string) =>
  (await Array.fromAsync(await storage.list(key))).map(({ name }) => name).toSorted();

beforeEach(() => {
  top = mkdtempSync(join(tmpdir(), 'quayside-storage-'));
  for (const folder of ['root/real', 'outside']) mkdirSync(at(folder), { recursive: true });
  writeFileSync(at('outside/secret'), 'secret');
  writeFileSync(at('root/real/secret'), 'plain');
  storage = new DiskStorage(at('root'));
});
afterEach(() => rmSync(top, { recursive: true }));

describe('links', () => {
  beforeEach(() => {
    symlinkSync(at('outside'), at('root/to-folder'));
    symlinkSync(at('outside/secret'), at('root/to-file'));
  });

  it('are not seen', async () => {
    expect(await namesIn('/')).toEqual(['real']);
    for (const key of ['/to-folder', '/to-file', '/to-folder/secret']) expect(await storage.stat(key)).toBeUndefined();
  });

  it('are followed by no operation', async () => {
    const times = { accessed: new Date(0), modified: new Date(0) };
    const attempts = [
      () => storage.open('/to-file', 'read'),
      () => storage.open('/to-folder/secret', 'write'),
      () => storage.list('/to-folder'),
      () => storage.makeFolder('/to-folder/new'),
      () => storage.ensureFolder('/to-folder/new/deeper'),
      () => storage.setTimes('/to-folder/secret', times),
      () => storage.keep('/to-folder/secret', '/.quayside/versions/a'),
      () => storage.move('/to-folder/secret', '/taken', { replace: true }),
      () => storage.move('/to-file', '/taken', { replace: true }),
      () => storage.move('/real/secret', '/to-folder/secret', { replace: true }),
    ];
    for (const attempt of attempts) {
      await expect(attempt(), String(attempt)).rejects.toMatchObject({
        code: expect.stringMatching(/notFound|notAFolder/),
      });
    }
    await storage.remove('/to-folder/secret').catch(() => undefined);
    expect(readdirSync(at('outside'))).toEqual(['secret']);
    expect(readFileSync(at('outside/secret'), 'utf8')).toBe('secret');
  });

  it('gain nothing by being swapped in during an open', async () => {
    const seen = new Set<string>();
    for (let round = 0; round < 300; round++) {
      const opening = storage.open('/real/secret', 'read').catch(() => undefined);
      await new Promise(setImmediate);
      renameSync(at('root/real'), at('root/aside'));
      renameSync(at('root/to-folder'), at('root/real'));
      renameSync(at('root/real'), at('root/to-folder'));
      renameSync(at('root/aside'), at('root/real'));
      const file = await opening;
      const buffer = Buffer.alloc(10);
      if (file) seen.add(buffer.toString('utf8', 0, await file.read(buffer, 0)));
      await file?.close();
    }
    expect([...seen]).toEqual(['plain']);
  });

  it('may lead to the root itself', async () => {
    symlinkSync(at('root'), at('alias'));
    expect(await new DiskStorage(at('alias')).stat('/real/secret')).toMatchObject({ size: 5 });
  });
});

it('leaves out named pipes and names that are not UTF-8, and does not hang on a pipe', async () => {
  execFileSync('mkfifo', [at('root/pipe')]);
  writeFileSync(Buffer.concat([Buffer.from(at('root/caf')), Buffer.from([0xe9])]), '');
  expect(await namesIn('/')).toEqual(['real']);
  const pipe = await storage.open('/pipe', 'read');
  await expect(pipe.stat()).rejects.toMatchObject({ code: 'notFound' });
  await pipe.close();
});

it('replaces only when asked, and never a folder', async () => {
  writeFileSync(at('root/a'), 'a');
  mkdirSync(at('root/empty'));
  await expect(storage.move('/a', '/real/secret', { replace: false })).rejects.toMatchObject({ code: 'alreadyExists' });
  await expect(storage.move('/real', '/empty', { replace: true })).rejects.toMatchObject({ code: 'alreadyExists' });
  const before = await storage.stat('/a');
  await storage.move('/a', '/real/secret', { replace: true });
  expect((await storage.stat('/real/secret'))?.tag).toBe(before?.tag);
});

it('finishes a move that a crash left under both names', async () => {
  linkSync(at('root/real/secret'), at('root/moved'));
  await storage.move('/real/secret', '/moved', { replace: false });
  expect(await namesIn('/real')).toEqual([]);
  expect(readFileSync(at('root/moved'), 'utf8')).toBe('plain');
});

it.runIf(existsSync('/dev/shm') && statSync('/dev/shm').dev !== statSync(tmpdir()).dev)(
  'moves a file to another disk',
  async () => {
    const other = mkdtempSync('/dev/shm/quayside-storage-');
    try {
      await moveFile(at('root/real/secret'), join(other, 'file'), false);
      await expect(moveFile(at('outside/secret'), join(other, 'file'), false)).rejects.toMatchObject({
        code: 'EEXIST',
      });
      expect(readdirSync(other)).toEqual(['file']);
      expect(readFileSync(join(other, 'file'), 'utf8')).toBe('plain');
      expect([existsSync(at('root/real/secret')), existsSync(at('outside/secret'))]).toEqual([false, true]);
    } finally {
      rmSync(other, { recursive: true });
    }
  },
);

it('tells a missing root from a missing file, and shows no path of the server', async () => {
  await expect(new DiskStorage(at('gone')).stat('/a')).rejects.toMatchObject({ code: 'unavailable' });
  await expect(storage.open('/a', 'read')).rejects.toMatchObject({
    code: 'notFound',
    message: 'No such file or folder',
  });
});
