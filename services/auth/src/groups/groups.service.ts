import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { GroupSchema } from '@quayside/contracts/auth/v1/groups';
import type { Transaction } from '@quayside/database';
import { foldName, ResourceStores, type ResourceStore } from '@quayside/resources';
import { GroupRow } from './group.entity.ts';

export interface NamedGroup {
  readonly id: string;
  readonly name: string;
}

/** Groups and who is in them. A membership holds IDs, so it ends with its group and no namesake inherits it. */
@Injectable()
export class Groups {
  readonly store: ResourceStore<typeof GroupSchema, GroupRow>;

  constructor(stores: ResourceStores) {
    this.store = stores.of({ schema: GroupSchema, entity: GroupRow, signals: ['access'] });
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

  async membershipsOf(manager: Transaction, userIds: string[]): Promise<Map<string, NamedGroup[]>> {
    const rows = await manager.query<{ user_id: string; id: string; spec: Buffer }[]>(
      'SELECT user_id, id, spec FROM memberships JOIN groups ON id = group_id WHERE user_id = ANY($1) ORDER BY key',
      [userIds],
    );
    const byUser = Map.groupBy(rows, (row) => row.user_id);
    return new Map([...byUser].map(([userId, groups]) => [userId, groups.map(named)]));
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
