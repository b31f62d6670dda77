import { isDeepStrictEqual } from 'node:util';
import { create } from '@bufbuild/protobuf';
import { FieldMaskSchema } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { sitePath } from '@quayside/filesystem';
import { foldName } from '@quayside/resources';
import { REFUSALS } from '../sign-in/refusals.ts';
import { Standings } from '../standing/standings.service.ts';
import { isShutOut } from '../standing/standing.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { idToHold, type Entry } from './entry.ts';
import { reserveFormerHome } from './former-homes.ts';
import type { SiteNames } from './site-names.ts';

type Reflection = Pick<
  UserRow,
  'directoryId' | 'directoryGroupIds' | 'directoryKeys' | 'directoryBar' | 'directoryTemplate'
>;
type Profile = Partial<Pick<User, 'fullName' | 'email' | 'home' | 'template'>>;

const NOBODY = create(ActorSchema);
const FIELDS = {
  directoryId: 'directory',
  directoryGroupIds: 'directory.groups',
  directoryKeys: 'directory.sshKeys',
  directoryBar: 'directory.refusal',
} as const;

/** Writes what a directory says into accounts, with an event for each change. */
@Injectable()
export class Reflections {
  constructor(
    private readonly users: Users,
    private readonly standings: Standings,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  /** Gives the same object if nothing was to be changed. */
  async follow(seen: UserRow, entry: Entry, names: SiteNames): Promise<UserRow> {
    // Whatever else fails, the person's connections must end.
    let row = entry.bar && entry.bar !== seen.directoryBar ? await this.bar(seen, entry.bar) : seen;
    if (row.key !== foldName(entry.login)) {
      await this.users.store.rename({ site: row.site }, row.key, entry.login, NOBODY);
      row = await this.users.withId(row.site, row.id);
    }
    if (entry.isHomeByName) await reserveFormerHome(this.database, row, this.users.store.specOf(row), entry);
    const wanted = { ...reflectionOf(entry, names), directoryId: idToHold(row, entry) };
    const profile = this.profileOf(row, entry, names);
    const isSame = Object.entries(wanted).every(([column, value]) =>
      isDeepStrictEqual(Reflect.get(row, column), value),
    );
    return isSame && Object.keys(profile).length === 0 ? row : this.write(row, wanted, profile);
  }

  bar(row: UserRow, directoryBar: UserRow['directoryBar']): Promise<UserRow> {
    return this.write(row, { directoryBar }, {});
  }

  /** For accounts that have just been added, and so need no event of their own. */
  link(site: string, entries: Entry[], names: SiteNames): Promise<void> {
    const rows = entries.map((entry) => ({ key: foldName(entry.login), ...reflectionOf(entry, names) }));
    return this.database.use((manager) => update(manager, site, rows, 'directory_id IS NULL'));
  }

  private profileOf(row: UserRow, entry: Entry, names: SiteNames): Profile {
    const user = this.users.store.specOf(row);
    const profile: Profile = {};
    for (const field of ['fullName', 'email'] as const)
      if (entry[field] !== undefined && entry[field] !== user[field]) profile[field] = entry[field];
    const hasHome = user.home !== undefined || row.directoryId !== null;
    if (entry.home !== undefined && !(entry.keepsHome && hasHome) && sitePath(entry.home) !== user.home)
      profile.home = entry.home;
    const template = names.templateOf(entry);
    if (template ? template.id !== row.templateId : row.directoryTemplate) profile.template = template?.name;
    return profile;
  }

  private write(seen: UserRow, changes: Partial<Reflection>, profile: Profile): Promise<UserRow> {
    const { site, key, id } = seen;
    return this.database.transaction(async (tx) => {
      const before = await this.users.hold(tx, seen);
      if (before?.key !== key || this.users.store.specOf(before).local)
        throw new QuaysideError('notFound', 'the account has just been changed');
      const { directoryId, directoryGroupIds, directoryKeys, directoryBar, directoryTemplate } = before;
      const after = { directoryId, directoryGroupIds, directoryKeys, directoryBar, directoryTemplate, ...changes };
      await update(tx, site, [{ key, ...after }]);
      const updateMask = create(FieldMaskSchema, { paths: Object.keys(profile) });
      const patch = create(UserSchema, { login: key, ...profile });
      if (updateMask.paths.length > 0)
        await this.users.store.update({ site, dryRun: false, ifVersion: 0, within: tx, updateMask }, patch, NOBODY);
      await this.standings.settleUser(tx, before, { reason: 'authManager' });
      await this.announce(tx, before, after);
      return tx.findOneByOrFail(UserRow, { id });
    });
  }

  private async announce(tx: Transaction, before: UserRow, after: Reflection): Promise<void> {
    const { site } = before;
    const actor = this.users.actorOf(before);
    const columns = Object.keys(FIELDS) as (keyof typeof FIELDS)[];
    const fields = columns.filter((each) => !isDeepStrictEqual(before[each], after[each])).map((each) => FIELDS[each]);
    if (fields.length === 0) return;
    await this.outbox.add(tx, {
      type: 'user.updated',
      site,
      actor,
      change: { kind: 'user', name: actor.user, fields },
    });
    if (isShutOut(before) !== isShutOut(after)) {
      const type = isShutOut(after) ? 'user.disabled' : 'user.enabled';
      const message = after.directoryBar ? REFUSALS[after.directoryBar] : '';
      await this.outbox.add(tx, { type, site, actor, reason: 'authManager', message });
      // Else the tokens would come back with the person.
      if (isShutOut(after)) await tx.query('DELETE FROM user_tokens WHERE user_id = $1', [before.id]);
    }
    this.database.afterCommit(tx, () => this.signals.send('access', site));
  }
}

function reflectionOf(entry: Entry, names: SiteNames): Reflection {
  return {
    directoryId: entry.id,
    directoryGroupIds: names.groupIdsOf(entry),
    directoryKeys: entry.sshKeys,
    directoryBar: entry.bar,
    directoryTemplate: names.templateOf(entry) !== undefined,
  };
}

async function update(
  tx: Transaction,
  site: string,
  rows: (Reflection & { key: string })[],
  only = 'true',
): Promise<void> {
  await tx.query(
    `UPDATE users SET directory_id = "directoryId", directory_group_ids = "directoryGroupIds", directory_seen_at = now(),
       directory_keys = "directoryKeys", directory_bar = "directoryBar", directory_template = "directoryTemplate"
     FROM jsonb_to_recordset($2) AS next (key text, "directoryId" text, "directoryGroupIds" uuid[],
       "directoryKeys" text[], "directoryBar" text, "directoryTemplate" boolean)
     WHERE site = $1 AND users.key = next.key AND ${only}`,
    [site, JSON.stringify(rows)],
  );
}
