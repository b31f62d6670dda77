import type { BigIntStats } from 'node:fs';
import { lstat } from 'node:fs/promises';
import type { Entry } from '../storage.ts';
import { except } from './failures.ts';

export function entryOf(stats: BigIntStats): Entry | undefined {
  const isFile = stats.isFile();
  if (!isFile && !stats.isDirectory()) return undefined;
  return {
    kind: isFile ? 'file' : 'folder',
    size: isFile ? Number(stats.size) : 0,
    modified: new Date(Number(stats.mtimeMs)),
    changed: new Date(Number(stats.ctimeMs)),
    readOnly: (stats.mode & 0o222n) === 0n,
    tag: isFile
      ? [stats.ino, stats.size, stats.mtimeNs].map((part) => part.toString(36)).join('-')
      : stats.ino.toString(36),
  };
}

export async function entryAt(path: string): Promise<Entry | undefined> {
  const stats = await lstat(path, { bigint: true }).catch(except('ENOENT', 'ENOTDIR'));
  return stats && entryOf(stats);
}
