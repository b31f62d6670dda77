import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { pageOf, readPageRequest } from '@quayside/contracts';
import { GroupSchema, type Group, type ListGroupMembersRequest } from '@quayside/contracts/auth/v1/groups';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { foldName, ResourceStores, type ResourceStore } from '@quayside/resources';
import { ensureBuiltIns, refuseBuiltIn } from '../sites/built-ins.ts';
import { GroupRow } from './group.entity.ts';

const EVERYONE = foldName('All Users');

export interface NamedGroup {
  readonly id: string;
  readonly name: string;
}

/** Groups and who is in them. A membership holds IDs, so it ends with its group and no namesake inherits it. */
@Injectable()
export class Groups {
  readonly store: ResourceStore<typeof GroupSchema, GroupRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
  ) {
    this.store = stores.of({
      schema: GroupSchema,
      entity: GroupRow,
      signals: ['access'],
      deleting: async ({ row }) => refuseBuiltIn(GroupSchema, row.key, 'deleted'),
    });
  }

  ensureBuiltIn(site: string): Promise<void> {
    return ensureBuiltIns(this.store, GroupSchema, site);
  }

  rename(site: string, name: string, newName: string, actor: Actor): Promise<Group> {
    refuseBuiltIn(GroupSchema, name, 'renamed');
    return this.store.rename({ site }, name, newName, actor);
  }

  members(request: ListGroupMembersRequest): Promise<{ logins: string[]; nextPageToken: string }> {
    const { size, after = '' } = readPageRequest(request);
    return this.database.use(async (manager) => {
      const { id, site, key } = await this.store.require(manager, request.site, request.name);
      const rows = await manager.query<{ key: string; spec: Buffer }[]>(
        `SELECT key, spec FROM users
         WHERE site = $1 AND key > $2
           AND ($3 OR $4 = ANY(directory_group_ids) OR id IN (SELECT user_id FROM memberships WHERE group_id = $4))
         ORDER BY key LIMIT $5`,
        [site, after, key === EVERYONE, id, size + 1],
      );
      const { items, nextPageToken } = pageOf(rows, size, (row) => row.key);
      return { logins: items.map(({ spec }) => fromBinary(UserSchema, spec).login), nextPageToken };
    });
  }

  /** Those that the user names, those that their directory gives, and the one that everybody is in. */
  async allOf(manager: Transaction, site: string, userId: string): Promise<NamedGroup[]> {
    const rows = await manager.query<{ id: string; spec: Buffer }[]>(
      `SELECT id, spec, key FROM groups WHERE site = $1 AND key = $2
       UNION SELECT id, spec, key FROM memberships JOIN groups ON id = group_id WHERE user_id = $3
       UNION SELECT id, spec, key FROM groups WHERE id IN (SELECT unnest(directory_group_ids) FROM users WHERE id = $3)
       ORDER BY key`,
      [site, EVERYONE, userId],
    );
    return rows.map(named);
  }

  /** Those of the names that exist, in the order of `membershipsOf`. They cannot be deleted until `tx` ends. */
  async hold(tx: Transaction, site: string, names: string[]): Promise<NamedGroup[]> {
    if (names.length === 0) return [];
    const rows = await tx.query<{ id: string; spec: Buffer }[]>(
      'SELECT id, spec FROM groups WHERE site = $1 AND key = ANY($2) ORDER BY key FOR KEY SHARE',
      [site, names.map(foldName)],
    );
    return rows.map(named);
  }

  async namesOf(manager: Transaction, ids: string[]): Promise<Map<string, string>> {
    const sql = 'SELECT id, spec FROM groups WHERE id = ANY($1)';
    const rows = ids.length > 0 ? await manager.query<{ id: string; spec: Buffer }[]>(sql, [ids]) : [];
    return new Map(rows.map((row) => [row.id, named(row).name]));
  }

  async membershipsOf(manager: Transaction, userIds: string[]): Promise<Map<string, NamedGroup[]>> {
    const rows = await manager.query<{ user_id: string; id: string; spec: Buffer }[]>(
      'SELECT user_id, id, spec FROM memberships JOIN groups ON id = group_id WHERE user_id = ANY($1) ORDER BY key',
      [userIds],
    );
    const byUser = Map.groupBy(rows, (row) => row.user_id);
    return new Map([...byUser].map(([userId, groups]) => [userId, groups.map(named)]));
  }

  async addMemberships(tx: Transaction, pairs: (readonly [userId: string, groupId: string])[]): Promise<void> {
    const columns = [0, 1].map((column) => pairs.map((pair) => pair[column]));
    await tx.query('INSERT INTO memberships SELECT * FROM unnest($1::uuid[], $2::uuid[])', columns);
  }

  async setMemberships(tx: Transaction, site: string, userId: string, names: string[]): Promise<void> {
    await tx.query('DELETE FROM memberships WHERE user_id = $1', [userId]);
    await tx.query('INSERT INTO memberships SELECT $1, id FROM groups WHERE site = $2 AND key = ANY($3)', [
      userId,
      site,
      names.map(foldName),
    ]);
  }
}

function named({ id, spec }: { id: string; spec: Buffer }): NamedGroup {
  return { id, name: fromBinary(GroupSchema, spec).name };
}
