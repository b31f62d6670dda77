import type { Transaction } from '@quayside/database';
import { childOf, comparable, isWithin, lineageOf } from '@quayside/filesystem';
import { In } from 'typeorm';
import { FolderRow, type StoredEntry } from './folder.entity.ts';

export interface FolderSettings {
  readonly key: string;
  readonly inherit: boolean;
  readonly entries: readonly StoredEntry[];
}

/** The root, and the folders that can change the rights of these users and groups. */
export function foldersConcerning(db: Transaction, site: string, ids: string[]): Promise<FolderSettings[]> {
  return db.query(
    `SELECT key, inherit, entries FROM folders WHERE site = $1 AND (key = '/' OR NOT inherit OR entries @> ANY($2::jsonb[]))`,
    [site, ids.map((id) => JSON.stringify([{ id }]))],
  );
}

/** The folders with settings at or below a path, in order. */
export async function foldersWithin(
  db: Transaction,
  site: string,
  path: string,
  ignoreCase = false,
): Promise<FolderRow[]> {
  const key = comparable(path, ignoreCase);
  // The database folds case in another way.
  if (ignoreCase) return (await foldersWithin(db, site, '/')).filter((row) => isWithin(comparable(row.key, true), key));
  return db
    .createQueryBuilder(FolderRow, 'folder')
    .where('site = :site AND (key = :key OR starts_with(key, :below))', { site, key, below: childOf(key, '') })
    .orderBy('key')
    .getMany();
}

/** The folders with settings at or above a path. */
export async function foldersAbove(
  db: Transaction,
  site: string,
  path: string,
  ignoreCase: boolean,
): Promise<FolderRow[]> {
  const keys = lineageOf(comparable(path, ignoreCase));
  if (!ignoreCase) return db.findBy(FolderRow, { site, key: In(keys) });
  return (await foldersWithin(db, site, '/')).filter((row) => keys.includes(comparable(row.key, true)));
}

export function hasOwnPermissions({ inherit, entries }: FolderSettings): boolean {
  return !inherit || entries.length > 0;
}

export function foldersWithOwnPermissions(
  db: Transaction,
  site: string,
  after: string,
  limit: number,
): Promise<FolderRow[]> {
  return db
    .createQueryBuilder(FolderRow, 'folder')
    .where(`site = :site AND key > :after AND (NOT inherit OR entries <> '[]')`, { site, after })
    .orderBy('key')
    .limit(limit)
    .getMany();
}
