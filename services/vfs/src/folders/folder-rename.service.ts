import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { FolderSchema } from '@quayside/contracts/vfs/v1/folders';
import { CommitRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { Signals } from '@quayside/events';
import { isWithin, renameTarget, VIEW_LIFETIME_MS } from '@quayside/filesystem';
import { JournalService } from '../journal/journal.service.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { FolderRow } from './folder.entity.ts';
import { foldersWithin } from './folders.repository.ts';

/**
 * Renames a folder so that its files are never without their entries: these are first copied to the new path, and
 * dropped from the old one only after the rename. After a crash in between, the same call finishes the job.
 */
@Injectable()
export class FolderRenameService {
  constructor(
    private readonly database: Database,
    private readonly journal: JournalService,
    private readonly sites: SitesService,
    private readonly signals: Signals,
  ) {}

  async rename(site: string, path: string, newPath: string, actor: Actor): Promise<void> {
    const tree = await this.sites.currentTreeOf(site);
    const { storage } = tree;
    const from = await tree.spell(path);
    const to = renameTarget(from, await tree.spell(newPath), newPath);
    if (isWithin(to, from)) throw new QuaysideError('invalid', 'A folder cannot be moved into itself');
    if ((await storage.stat(from))?.kind !== 'folder')
      throw new QuaysideError('notFound', `There is no folder ${from}`);
    if (await storage.stat(to)) throw new QuaysideError('alreadyExists', `${to} already exists`);

    const { originals, copies } = await this.copySettings(tree, from, to);
    if (originals.length > 0) {
      this.signals.send('access', site);
      await sleep(VIEW_LIFETIME_MS);
    }
    const { layout } = await this.sites.currentTreeOf(site);
    const change = { case: 'rename', value: { newPath: to } } as const;
    try {
      await this.journal.commit(
        create(CommitRequestSchema, { id: randomUUID(), site, layout, actor, path: from, change }),
      );
    } catch (error) {
      if (!hasCode(error, 'unavailable')) await this.drop(site, copies);
      throw error;
    }
    await this.drop(site, originals);
  }

  private copySettings(
    { site, ignoreCase }: Tree,
    from: string,
    to: string,
  ): Promise<{ originals: FolderRow[]; copies: FolderRow[] }> {
    return this.database.transaction(async (tx) => {
      const originals = await foldersWithin(tx, site, from, ignoreCase);
      const copies = originals.map((row) => movedCopyOf(row, from, to));
      for (const { key, inherit, entries, encryption } of await foldersWithin(tx, site, to)) {
        const index = copies.findIndex((copy) => copy.key === key);
        const [copy] = index < 0 ? [] : copies.splice(index, 1);
        if (copy?.inherit !== inherit || !isDeepStrictEqual([copy.entries, copy.encryption], [entries, encryption])) {
          throw new QuaysideError('conflict', `The folder ${key} has settings of its own; delete them first`);
        }
      }
      await tx.save(copies, { chunk: 500 });
      if (originals.some((row) => row.encryption)) await touchLayout(tx, site);
      return { originals, copies };
    });
  }

  private async drop(site: string, rows: FolderRow[]): Promise<void> {
    await this.database.query('DELETE FROM folders WHERE id = ANY($1)', [rows.map((row) => row.id)]);
    if (rows.some((row) => row.encryption)) await this.database.use((db) => touchLayout(db, site));
    this.signals.send('access', site);
  }
}

function movedCopyOf(row: FolderRow, from: string, to: string): FolderRow {
  const spec = fromBinary(FolderSchema, row.spec);
  spec.path = [to, ...spec.path.split('/').slice(from.split('/').length)].join('/');
  const moved = { id: randomUUID(), key: spec.path.normalize('NFC'), spec: Buffer.from(toBinary(FolderSchema, spec)) };
  return Object.assign(new FolderRow(), row, moved);
}
