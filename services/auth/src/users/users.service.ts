import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { Database, type Transaction } from '@quayside/database';
import { invalidFields } from '@quayside/errors';
import { foldName, ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Groups } from '../groups/groups.service.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';
import { normaliseHome } from './home.ts';
import { normalSshKeys } from './ssh-keys.ts';
import { Ties } from './ties.service.ts';
import { UserRow } from './user.entity.ts';

type UserDraft = Draft<typeof UserSchema, UserRow>;

@Injectable()
export class Users {
  readonly store: ResourceStore<typeof UserSchema, UserRow>;

  constructor(
    stores: ResourceStores,
    private readonly groups: Groups,
    private readonly passwords: Passwords,
    private readonly ties: Ties,
    private readonly database: Database,
    tokens: UserTokens,
  ) {
    this.store = stores.of({
      schema: UserSchema,
      entity: UserRow,
      signals: ['access'],
      prepare: (draft) => this.prepare(draft),
      saved: async ({ tx, row, next, names }) => {
        if (names('groups')) await groups.setMemberships(tx, row.site, row.id, next.groups);
        if (next.settings?.enabled === false)
          await tokens.revokeAll(tx, row.site, { user: next.login, userId: row.id });
      },
      present: (found, tx) => this.present(found, tx),
    });
  }

  find(site: string, login: string): Promise<UserRow | null> {
    return this.database.use((manager) => this.store.find(manager, site, login));
  }

  private async prepare(draft: UserDraft): Promise<string[]> {
    const { next, names } = draft;
    normaliseHome(next);
    if (names('sshKeys')) next.sshKeys = normalSshKeys(next.sshKeys);
    if (names('groups')) next.groups = await this.normalGroups(draft);
    await this.ties.prepare(draft);
    return this.passwords.apply(draft);
  }

  /** In the order and spelling of a reply, so that the same groups are never a change. */
  private async normalGroups({ tx, row, next, dryRun }: UserDraft): Promise<string[]> {
    const found = (await this.groups.hold(tx, row.site, next.groups)).map(({ name }) => name);
    const known = new Set(found.map(foldName));
    const missing = [...next.groups.entries()].filter(([, name]) => !known.has(foldName(name)));
    if (missing.length === 0 || dryRun) return [...found, ...missing.map(([, name]) => name)];
    throw invalidFields(
      missing.map(([index, name]) => ({ field: `groups[${index}]`, message: `there is no group "${name}"` })),
    );
  }

  private async present(found: { row: UserRow; resource: User }[], tx: Transaction): Promise<void> {
    const memberships = await this.groups.membershipsOf(
      tx,
      found.map(({ row }) => row.id),
    );
    await this.ties.present(found[0]?.row.site ?? '', found);
    for (const { row, resource } of found) {
      resource.groups = memberships.get(row.id)?.map(({ name }) => name) ?? [];
      resource.hasPassword = Boolean(row.passwordHash);
      if (row.lastLoginAt) resource.lastLoginAt = timestampFromDate(row.lastLoginAt);
    }
  }
}
