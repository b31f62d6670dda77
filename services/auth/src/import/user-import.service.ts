import { randomUUID } from 'node:crypto';
import { create, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { findViolations } from '@quayside/contracts';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import {
  ImportUsersResponseSchema,
  type ImportedUser,
  type ImportUsersRequest,
  type ImportUsersResponse,
} from '@quayside/contracts/auth/v1/user_import';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidField, invalidFields } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { Clock } from '@quayside/service';
import { Groups } from '../groups/groups.service.ts';
import { GivenPassword, refuseIfManaged } from '../passwords/given-password.service.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { readParents } from '../settings/lineage.ts';
import { SiteOptions } from '../sites/site-options.service.ts';
import { nextReviewOf } from '../standing/standing.ts';
import { normaliseHome, readKeptHomes } from '../users/homes.ts';
import { normalSshKeys } from '../users/ssh-keys.ts';

const MAX_USERS = 5000;
/** Each takes a hash, one after the other so that sign-ins go on. */
const MAX_PASSWORDS = 200;

interface Newcomer {
  readonly id: string;
  readonly user: User;
  readonly settings: AccountSettings;
  readonly templateId: string | null;
  readonly groupIds: string[];
  readonly mustChangePassword: boolean;
}

/** Adds many users with a few statements. It makes the checks that adding one does. */
@Injectable()
export class UserImport {
  constructor(
    private readonly groups: Groups,
    private readonly given: GivenPassword,
    private readonly passwords: Passwords,
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async run({ site, users, dryRun }: ImportUsersRequest, actor: Actor): Promise<ImportUsersResponse> {
    if (users.length > MAX_USERS || users.filter(({ password }) => password).length > MAX_PASSWORDS)
      throw invalidField(
        'users',
        `expected at most ${MAX_USERS}, of whom ${MAX_PASSWORDS} with a password that is no hash`,
      );
    const response = create(ImportUsersResponseSchema);
    const newcomers = await this.database.use((manager) => this.check(manager, site, users, response));
    if (response.faults.length > 0) return response;
    if (dryRun) return { ...response, added: newcomers.length };
    for (const { user } of newcomers) if (user.password) user.passwordHash = await this.passwords.hash(user.password);
    return { ...response, added: await this.database.transaction((tx) => this.insert(tx, site, newcomers, actor)) };
  }

  private async check(
    manager: Transaction,
    site: string,
    users: ImportedUser[],
    response: ImportUsersResponse,
  ): Promise<Newcomer[]> {
    const keysIn = async (table: string, names: string[]): Promise<Map<string, string>> => {
      const keys = [...new Set(names.map(foldName))];
      const sql = `SELECT key, id FROM ${table} WHERE site = $1 AND key = ANY($2)`;
      return new Map(
        (await manager.query<{ key: string; id: string }[]>(sql, [site, keys])).map((row) => [row.key, row.id]),
      );
    };
    const stored = await keysIn(
      'users',
      users.map(({ login }) => login),
    );
    const groups = await keysIn(
      'groups',
      users.flatMap((user) => user.groups),
    );
    const templates = await keysIn(
      'templates',
      users.flatMap(({ template }) => template ?? []),
    );
    const lineageOf = await readParents(manager, site, [...templates.values()]);
    const refuseKeptHome = await readKeptHomes(manager, site);
    const isManaged = await this.sites.isManaged(manager, site, {});

    const seen = new Set<string>();
    const newcomerOf = async (imported: ImportedUser): Promise<Newcomer> => {
      const user = userOf(imported);
      const violations = findViolations(UserSchema, user);
      if (violations.length > 0) throw invalidFields(violations);
      if (seen.has(foldName(user.login))) throw invalidField('login', 'is given twice');
      seen.add(foldName(user.login));
      const templateId = user.template === undefined ? null : idIn(templates, 'template', user.template);
      const groupIds = [...new Set(user.groups.map((name) => idIn(groups, 'group', name)))];
      const settings = lineageOf(templateId, user.settings).settings();
      normaliseHome(user, settings);
      refuseKeptHome(user, settings);
      user.sshKeys = normalSshKeys(user.sshKeys);
      refuseIfManaged(user, isManaged);
      await this.given.check(manager, user, settings);
      return {
        id: randomUUID(),
        user,
        settings,
        templateId,
        groupIds,
        mustChangePassword: imported.mustChangePassword,
      };
    };

    const newcomers: Newcomer[] = [];
    for (const [index, imported] of users.entries()) {
      try {
        if (stored.has(foldName(imported.login))) response.existing.push(index);
        else newcomers.push(await newcomerOf(imported));
      } catch (error) {
        if (!hasCode(error, 'invalid')) throw error;
        const faults = error.violations.map(({ field, message }) => ({ index, field, message }));
        response.faults.push(...create(ImportUsersResponseSchema, { faults }).faults);
      }
    }
    return newcomers;
  }

  /** A login that has been taken since the check is left to its owner. */
  private async insert(tx: Transaction, site: string, newcomers: Newcomer[], by: Actor): Promise<number> {
    const now = new Date(this.clock.now());
    const rows = newcomers.map(({ id, user, settings, templateId, mustChangePassword }) => {
      const spec = Buffer.from(toBinary(UserSchema, { ...user, password: undefined, passwordHash: undefined }));
      const passwordSetAt = user.passwordHash ? now : null;
      const reviewAt = nextReviewOf(settings, { activeAt: now, passwordSetAt, lastNotice: null });
      const password = [user.passwordHash, passwordSetAt, mustChangePassword];
      return [id, foldName(user.login), spec, templateId, ...password, settings.enabled, reviewAt];
    });
    const inserted = await tx.query<{ id: string }[]>(
      `INSERT INTO users (id, key, spec, template_id, password_hash, password_set_at, must_change_password, was_enabled,
         review_at, site, version, created_at, updated_at, active_at, updated_by, stored_key_ids, certificate_ids)
       SELECT *, $10, 1, $11, $11, $11, $12, '{}', '{}'
       FROM unnest($1::uuid[], $2::text[], $3::bytea[], $4::uuid[], $5::text[], $6::timestamptz[], $7::boolean[],
         $8::boolean[], $9::timestamptz[])
       ON CONFLICT DO NOTHING RETURNING id`,
      [...Array.from({ length: 9 }, (_, column) => rows.map((row) => row[column])), site, now, by.administrator],
    );
    const ids = new Set(inserted.map(({ id }) => id));
    const added = newcomers.filter(({ id }) => ids.has(id));
    await this.groups.addMemberships(
      tx,
      added.flatMap(({ id, groupIds }) => groupIds.map((groupId) => [id, groupId] as const)),
    );
    const events = added.map(({ id, user: { login } }) => {
      const change = { kind: 'user', name: login };
      return { type: 'user.created', site, actor: { ...by, user: login, userId: id }, change };
    });
    await this.outbox.addAll(tx, events);
    return added.length;
  }
}

function userOf(imported: ImportedUser): User {
  // oxlint-disable-next-line no-unused-vars -- The type's name must not pass on to the user.
  const { enabled, expiresAt, $typeName: _, ...fields } = imported;
  const settings = { enabled, accountExpiry: expiresAt && { at: expiresAt } };
  return create(UserSchema, { ...fields, settings: enabled === undefined && !expiresAt ? undefined : settings });
}

function idIn(ids: Map<string, string>, noun: 'template' | 'group', name: string): string {
  const id = ids.get(foldName(name));
  if (id === undefined) throw invalidField(noun === 'group' ? 'groups' : noun, `there is no ${noun} "${name}"`);
  return id;
}
