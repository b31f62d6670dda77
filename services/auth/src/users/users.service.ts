import { create } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { PrincipalSchema, type Principal } from '@quayside/contracts/auth/v1/sign_in';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { invalidFields } from '@quayside/errors';
import { foldName, ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Groups } from '../groups/groups.service.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { inherit } from '../settings/inheritance.ts';
import { homeOf, normaliseHome } from './home.ts';
import { normalSshKeys } from './ssh-keys.ts';
import { UserRow } from './user.entity.ts';

type UserDraft = Draft<typeof UserSchema, UserRow>;

@Injectable()
export class Users {
  readonly store: ResourceStore<typeof UserSchema, UserRow>;

  constructor(
    stores: ResourceStores,
    private readonly groups: Groups,
    private readonly passwords: Passwords,
  ) {
    this.store = stores.of({
      schema: UserSchema,
      entity: UserRow,
      signals: ['access'],
      prepare: (draft) => this.prepare(draft),
      saved: async ({ tx, row, next, names }) => {
        if (names('groups')) await groups.setMemberships(tx, row.site, row.id, next.groups);
      },
      present: (found, tx) => this.present(found, tx),
    });
  }

  /** The one place where a setting that was left out gets its value. */
  async principalOf(manager: Transaction, row: UserRow): Promise<Principal> {
    const user = this.store.specOf(row);
    const { login, fullName, email, description, settings } = user;
    return create(PrincipalSchema, {
      id: row.id,
      login,
      settings: inherit([{ name: 'user', settings }]).settings,
      home: homeOf(user),
      groups: (await this.groups.membershipsOf(manager, [row.id])).get(row.id),
      fullName,
      email,
      description,
    });
  }

  private async prepare(draft: UserDraft): Promise<string[]> {
    const { next, names } = draft;
    normaliseHome(next);
    if (names('sshKeys')) next.sshKeys = normalSshKeys(next.sshKeys);
    if (names('groups')) next.groups = await this.normalGroups(draft);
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
    for (const { row, resource } of found) {
      resource.groups = memberships.get(row.id)?.map(({ name }) => name) ?? [];
      resource.hasPassword = Boolean(row.passwordHash);
      if (row.lastLoginAt) resource.lastLoginAt = timestampFromDate(row.lastLoginAt);
    }
  }
}
