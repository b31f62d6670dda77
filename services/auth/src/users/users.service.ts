import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { Database, type Transaction } from '@quayside/database';
import { invalidField, invalidFields } from '@quayside/errors';
import { foldName, ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Groups } from '../groups/groups.service.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { inherit, isEnabled, type Resolved } from '../settings/inheritance.ts';
import { readLineages } from '../settings/lineage.ts';
import { Templates } from '../templates/templates.service.ts';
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
    private readonly templates: Templates,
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
      saved: async ({ tx, row, next, previous, names }) => {
        if (names('groups')) await groups.setMemberships(tx, row.site, row.id, next.groups);
        if (previous) await tokens.revokeOfDisabled(tx, row.site, row.id);
      },
      present: (found, tx) => this.present(found, tx),
    });
  }

  find(site: string, login: string): Promise<UserRow | null> {
    return this.database.use((manager) => this.store.find(manager, site, login));
  }

  async effectiveSettings(row: UserRow): Promise<{ template: string; effective: Resolved }> {
    const lineageOf = await this.database.use((manager) => readLineages(manager, row.site, [row]));
    const { template, levels } = lineageOf(row);
    return { template, effective: inherit(levels) };
  }

  private async prepare(draft: UserDraft): Promise<string[]> {
    const { next, names } = draft;
    normaliseHome(next);
    if (names('sshKeys')) next.sshKeys = normalSshKeys(next.sshKeys);
    if (names('groups')) next.groups = await this.normalGroups(draft);
    if (names('template')) await this.joinTemplate(draft);
    await this.ties.prepare(draft);
    return this.passwords.apply(draft);
  }

  private async joinTemplate({ tx, row, next, dryRun }: UserDraft): Promise<void> {
    row.templateId = null;
    if (next.template === undefined) return;
    const template = await this.templates.hold(tx, row.site, next.template);
    if (template) [row.templateId, next.template] = [template.id, template.name];
    else if (!dryRun) throw invalidField('template', `there is no template "${next.template}"`);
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
    const rows = found.map(({ row }) => row);
    const site = rows[0]?.site ?? '';
    const memberships = await this.groups.membershipsOf(
      tx,
      rows.map(({ id }) => id),
    );
    const lineageOf = await readLineages(tx, site, rows);
    await this.ties.present(site, found);
    for (const { row, resource } of found) {
      const { template, levels } = lineageOf(row);
      if (row.templateId) resource.template = template;
      resource.effectiveTemplate = template;
      resource.isEnabled = isEnabled(levels);
      resource.groups = memberships.get(row.id)?.map(({ name }) => name) ?? [];
      resource.hasPassword = Boolean(row.passwordHash);
      if (row.lastLoginAt) resource.lastLoginAt = timestampFromDate(row.lastLoginAt);
    }
  }
}
