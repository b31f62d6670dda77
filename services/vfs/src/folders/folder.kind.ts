import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { PrincipalService, type Named } from '@quayside/contracts/auth/v1/sign_in';
import {
  FolderSchema,
  PermissionEntrySchema,
  type Folder,
  type PermissionEntry,
} from '@quayside/contracts/vfs/v1/folders';
import type { Transaction } from '@quayside/database';
import { hasCode, invalidField, QuaysideError } from '@quayside/errors';
import { absolutePath } from '@quayside/filesystem';
import { foldName, type Draft, type ResourceKind } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { EncryptionSpecs } from '../encryption/encryption-specs.service.ts';
import { settingOf } from '../encryption/folder-setting.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { SitesService } from '../sites/sites.service.ts';
import { FolderRow, type StoredEntry } from './folder.entity.ts';
import { checkPlace, folderPath } from './folder-path.ts';
import { ALL_USERS } from './root-entries.ts';

type FolderDraft = Draft<typeof FolderSchema, FolderRow>;
type Holder = { kind: StoredEntry['kind'] } & Partial<Pick<Named, 'id' | 'name'>>;

@Injectable()
export class FolderKind implements ResourceKind<typeof FolderSchema, FolderRow> {
  readonly schema = FolderSchema;
  readonly entity = FolderRow;
  /** `folder.created` is the event of a folder in storage. */
  readonly eventNoun = 'folderSettings';
  readonly signals = ['access'] as const;
  private readonly principals: Client<typeof PrincipalService>;

  constructor(
    private readonly sites: SitesService,
    private readonly encryption: EncryptionSpecs,
    peers: Peers,
  ) {
    this.principals = peers.client(PrincipalService);
  }

  keyOf(path: string): string {
    return absolutePath(path).normalize('NFC');
  }

  async prepare(draft: FolderDraft): Promise<void> {
    const { next, row } = draft;
    next.path = folderPath('path', next.path);
    if (!draft.dryRun) await this.sites.currentTreeOf(row.site, draft.tx);
    await checkPlace(this.sites, draft, next.path);
    if (row.key === '/' && !next.permissions.some(isForAllUsers)) {
      throw invalidField(
        'permissions',
        `the root must have an entry for the group "${ALL_USERS}", which may allow nothing`,
      );
    }
    row.inherit = next.inherit ?? true;
    row.entries = await this.resolveEntries(draft);
    row.encryption = settingOf(next);
  }

  async saved({ tx, row, next, previous }: FolderDraft): Promise<void> {
    if (row.encryption) await this.encryption.ensureKey(row.site);
    if (row.encryption || (previous && settingOf(previous))) await touchLayout(tx, row.site);
    if (!previous) await (await this.sites.treeOf(row.site)).storage.ensureFolder(next.path);
  }

  /** Entries of users and groups that have been deleted are left out. */
  async present(found: { row: FolderRow; resource: Folder }[]): Promise<void> {
    const known = await this.lookUp(
      found[0]?.row.site ?? '',
      found.flatMap(({ row }) => row.entries),
    );
    const names = new Map(known.map(({ id, name }) => [id, name]));
    for (const { row, resource } of found) {
      resource.permissions = row.entries.flatMap(({ kind, id, allow }) => {
        const name = names.get(id);
        return name === undefined ? [] : create(PermissionEntrySchema, { holder: { case: kind, value: name }, allow });
      });
    }
  }

  async deleting({ tx, row, dryRun }: { tx: Transaction; row: FolderRow; dryRun: boolean }): Promise<void> {
    if (row.key === '/') throw new QuaysideError('invalid', "The root's settings cannot be deleted");
    if (dryRun) return;
    if (row.encryption) await touchLayout(tx, row.site);
    await (await this.sites.treeOf(row.site)).storage.removeFolder(row.key).catch((error: unknown) => {
      if (!hasCode(error, 'notEmpty', 'notFound', 'notAFolder', 'conflict', 'denied')) throw error;
    });
  }

  /** Also brings the entries of `next` into their normal form. */
  private async resolveEntries({ row, next, dryRun }: FolderDraft): Promise<StoredEntry[]> {
    const asked = next.permissions.map((entry, index) => holderOf(entry, index));
    const keyOf = ({ kind, name = '' }: Holder): string => `${kind} "${foldName(name)}"`;
    const known = new Map((await this.lookUp(row.site, asked)).map((holder) => [keyOf(holder), holder]));
    const seen = new Set<string>();
    return next.permissions.flatMap((entry, index) => {
      const key = keyOf(asked[index] as Holder);
      const field = `permissions[${index}].${entry.holder.case}`;
      if (seen.has(key)) throw invalidField(field, `the ${key} already has an entry in this folder`);
      seen.add(key);
      entry.allow = [...new Set(entry.allow)].toSorted((a, b) => a - b);
      const holder = known.get(key);
      if (!holder && dryRun) return [];
      if (!holder) throw invalidField(field, `there is no ${key}`);
      entry.holder = { case: holder.kind, value: holder.name };
      return { kind: holder.kind, id: holder.id, allow: entry.allow };
    });
  }

  async lookUp(site: string, holders: Holder[]): Promise<Required<Holder>[]> {
    if (holders.length === 0) return [];
    const of = (kind: Holder['kind']): Partial<Pick<Named, 'id' | 'name'>>[] =>
      holders.filter((holder) => holder.kind === kind).map(({ id, name }) => ({ id, name }));
    const { users, groups } = await this.principals.resolveNames({ site, users: of('user'), groups: of('group') });
    return [
      ...users.map(({ id, name }) => ({ kind: 'user' as const, id, name })),
      ...groups.map(({ id, name }) => ({ kind: 'group' as const, id, name })),
    ];
  }
}

export function isForAllUsers({ holder }: PermissionEntry): boolean {
  return holder.case === 'group' && foldName(holder.value) === foldName(ALL_USERS);
}

function holderOf({ holder }: PermissionEntry, index: number): Holder {
  if (!holder.value) throw invalidField(`permissions[${index}]`, 'expected a user or a group');
  return { kind: holder.case, name: holder.value };
}
