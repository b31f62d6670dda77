import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SettingLevel, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import { ActorSchema, type Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { invalidField, invalidFields, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName, ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Groups } from '../groups/groups.service.ts';
import { forgetDirectory } from '../mirror/forget-directory.ts';
import { GivenPassword } from '../passwords/given-password.service.ts';
import { DEFAULT_SETTINGS } from '../settings/defaults.ts';
import { inherit, type Level, type Resolved } from '../settings/inheritance.ts';
import { inheritedSettings, readLineages, settingsOf } from '../settings/lineage.ts';
import { Standings } from '../standing/standings.service.ts';
import { Templates } from '../templates/templates.service.ts';
import { isUuid } from '../uuid.ts';
import { homeKeyOf, homeOf, normaliseHome, readKeptHomes } from './homes.ts';
import { normalSshKeys } from './ssh-keys.ts';
import { Ties } from './ties.service.ts';
import { UserRow } from './user.entity.ts';
import { UsersPresenter } from './users.presenter.ts';

type UserDraft = Draft<typeof UserSchema, UserRow>;

@Injectable()
export class Users {
  readonly store: ResourceStore<typeof UserSchema, UserRow>;
  /** Drafts whose password is another than before. */
  private readonly newPasswords = new WeakSet<UserDraft>();
  /** Transactions in which a policy, and no administrator, disables an account. */
  private readonly policies = new WeakMap<Transaction, 'lockout' | 'inactivity'>();

  constructor(
    stores: ResourceStores,
    presenter: UsersPresenter,
    private readonly groups: Groups,
    private readonly templates: Templates,
    private readonly password: GivenPassword,
    private readonly standings: Standings,
    private readonly ties: Ties,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {
    this.store = stores.of({
      schema: UserSchema,
      entity: UserRow,
      signals: ['access'],
      subjectOf: (row) => this.actorOf(row),
      prepare: (draft) => this.prepare(draft),
      saved: (draft, actor) => this.saved(draft, actor),
      renaming: (draft) => this.keepHome(draft),
      present: (found, tx) => presenter.present(found, tx),
    });
  }

  find(site: string, login: string): Promise<UserRow | null> {
    return this.database.use((manager) => this.store.find(manager, site, login));
  }

  async withId(site: string, id: string): Promise<UserRow> {
    const row = isUuid(id) && (await this.database.use((manager) => manager.findOneBy(UserRow, { site, id })));
    if (!row) throw new QuaysideError('notFound', `There is no user with the ID "${id}" in the site "${site}"`);
    return row;
  }

  /** The row as it is now. No other change is made to the user until `tx` ends. */
  async hold(tx: Transaction, { site, id, key }: UserRow): Promise<UserRow | null> {
    await this.store.lock(tx, site, key);
    return tx.findOne(UserRow, { where: { id }, lock: { mode: 'for_no_key_update' } });
  }

  /** The same by login, in a transaction of its own. */
  holding<Result>(
    { site, login }: { site: string; login: string },
    work: (tx: Transaction, row: UserRow) => Promise<Result>,
  ): Promise<Result> {
    return this.database.transaction(async (tx) => {
      await this.store.lock(tx, site, login);
      return work(tx, await this.store.require(tx, site, login));
    });
  }

  actorOf(row: UserRow): { user: string; userId: string } {
    return { user: this.store.specOf(row).login, userId: row.id };
  }

  async disable(tx: Transaction, { site, key }: UserRow, policy: 'lockout' | 'inactivity'): Promise<void> {
    this.policies.set(tx, policy);
    const patch = create(UserSchema, { login: key, settings: { enabled: false } });
    await this.store.update({ site, dryRun: false, ifVersion: 0, within: tx }, patch, create(ActorSchema));
  }

  async effectiveSettings(row: UserRow): Promise<{ template: string; effective: Resolved; levels: Level[] }> {
    const lineageOf = await this.database.use((manager) => readLineages(manager, row.site, [row]));
    const { template, levels } = lineageOf(row);
    return {
      template,
      effective: inherit(levels),
      levels: [...levels, { level: SettingLevel.DEFAULT, settings: DEFAULT_SETTINGS }],
    };
  }

  private async prepare(draft: UserDraft): Promise<string[]> {
    const { tx, row, next, previous, names } = draft;
    if (names('template')) await this.joinTemplate(draft);
    const settings = await this.settingsToBe(draft);
    if (!previous)
      Object.assign(row, {
        wasEnabled: settings.enabled,
        activeAt: row.createdAt,
        earlierHashes: [],
        mustChangePassword: false,
        hasMadeFirstChange: false,
      });
    // A home that a level above has spoilt must not keep the user from being disabled.
    if (names('home') || names('template') || next.settings?.homeFolder !== previous?.settings?.homeFolder)
      normaliseHome(next, settings);
    if (!previous || next.home !== previous.home) {
      if (row.keptHome !== homeKeyOf(next, settings)) (await readKeptHomes(tx, row.site))(next, settings);
      row.keptHome = null;
    }
    if (names('sshKeys')) next.sshKeys = normalSshKeys(next.sshKeys);
    if (names('groups')) next.groups = await this.normalGroups(draft);
    await this.ties.prepare(draft);
    const secrets = await this.password.prepare(draft, settings);
    if (previous && secrets.length > 0) this.newPasswords.add(draft);
    return secrets;
  }

  private async saved(draft: UserDraft, by: Actor): Promise<void> {
    const { tx, row, next, names } = draft;
    if (names('groups')) await this.groups.setMemberships(tx, row.site, row.id, next.groups);
    if (next.local) await forgetDirectory(tx, row.site, row.id);
    await this.standings.settleUser(tx, row, { actor: by, reason: this.policies.get(tx) ?? 'administrator' });
    Object.assign(row, await tx.findOneBy(UserRow, { id: row.id }));
    if (!this.newPasswords.has(draft)) return;
    const actor = { ...by, ...this.actorOf(row) };
    await this.outbox.add(tx, { type: 'user.passwordChanged', site: row.site, actor, reason: 'administrator' });
  }

  /** Rules and other users' rights go by its path, so the folder stays where it is. */
  private async keepHome({ tx, row, previous, next }: UserDraft): Promise<void> {
    const settings = await settingsOf(tx, row);
    if (!previous || homeOf(previous, settings) === homeOf(next, settings)) return;
    next.home = homeOf(previous, settings);
    normaliseHome(next, settings);
    row.keptHome = homeKeyOf(next, settings);
  }

  /** In a dry run the site or the template may not exist yet, and then only the user's own settings are known. */
  private async settingsToBe({ tx, row, next, dryRun }: UserDraft): Promise<AccountSettings> {
    const isKnown = !dryRun || (next.template === undefined ? await hasCopy(tx, row.site) : row.templateId !== null);
    if (isKnown) return inheritedSettings(tx, row.site, row.templateId, next.settings);
    return inherit([{ level: SettingLevel.USER, settings: next.settings }]).settings;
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
}

async function hasCopy(tx: Transaction, site: string): Promise<boolean> {
  return (await tx.query<unknown[]>('SELECT FROM site_copies WHERE site = $1', [site])).length > 0;
}
