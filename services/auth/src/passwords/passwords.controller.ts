import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/passwords';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidFields, QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Mails } from '../mail/mails.service.ts';
import { inheritedSettings, settingsOf } from '../settings/lineage.ts';
import { REFUSALS } from '../sign-in/refusals.ts';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { SiteOptions } from '../sites/site-options.service.ts';
import { Lockouts } from '../standing/lockouts.service.ts';
import { Templates } from '../templates/templates.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { PasswordRules } from './password-rules.service.ts';
import { Passwords } from './passwords.service.ts';

@RpcController(api.PasswordService)
export class PasswordsController {
  constructor(
    private readonly users: Users,
    private readonly templates: Templates,
    private readonly passwords: Passwords,
    private readonly rules: PasswordRules,
    private readonly lockouts: Lockouts,
    private readonly mails: Mails,
    private readonly copies: SiteCopies,
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  resetPassword(
    request: api.ResetPasswordRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ResetPasswordResponseSchema> {
    const { site, login } = request;
    return this.users.holding(request, async (tx, row) => {
      const password = request.password || (await this.rules.generate(tx, await settingsOf(tx, row), login));
      const update = { site, dryRun: false, ifVersion: 0, within: tx };
      await this.users.store.update(update, create(UserSchema, { login, password }), actor).catch((error: unknown) => {
        if (!hasCode(error, 'invalid')) throw error;
        throw invalidFields(error.violations.map(({ message }) => ({ field: 'password', message })));
      });
      await this.demandChange(tx, row, request.mustChange, actor);
      await this.lockouts.unlock(tx, row, actor);
      if (request.mailCredentials) await this.mails.addCredentials(tx, row, password);
      return { password: request.password === '' ? password : '' };
    });
  }

  forcePasswordChange(
    request: api.ForcePasswordChangeRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ForcePasswordChangeResponseSchema> {
    return this.users.holding(request, async (tx, row) => {
      await this.refuseManaged(tx, row);
      if (!row.passwordHash) throw new QuaysideError('conflict', `The user "${request.login}" has no password`);
      await this.demandChange(tx, row, true, actor);
      return {};
    });
  }

  async checkPassword(
    { site, login, password }: api.CheckPasswordRequest,
    context: CallContext,
  ): Reply<typeof api.CheckPasswordResponseSchema> {
    const row = await this.database.use((manager) => this.users.store.require(manager, site, login));
    await this.database.use((manager) => this.refuseManaged(manager, row));
    const matches = row.passwordHash !== null && (await this.passwords.matches(row.passwordHash, password));
    const actor = { ...context.actor, ...this.users.actorOf(row) };
    const bar = await this.database.transaction(async (tx) => {
      const found = await this.lockouts.barOnGuesses(tx, row);
      const reason = found ?? (matches ? 'right' : 'wrong');
      await this.outbox.add(tx, { type: 'user.passwordChecked', site, actor, reason });
      if (reason === 'wrong' && row.passwordHash)
        await this.lockouts.countFailure(tx, row, actor.connection, { always: true });
      return found;
    });
    if (bar) throw new QuaysideError('conflict', `${REFUSALS[bar]}, so its password cannot be checked`);
    const faults = await this.database.use(async (manager) =>
      this.rules.complexityFaults(manager, await settingsOf(manager, row), login, password),
    );
    return { matches, faults };
  }

  async generatePassword({
    site,
    login,
    template,
  }: api.GeneratePasswordRequest): Reply<typeof api.GeneratePasswordResponseSchema> {
    await this.copies.ensure({ site });
    return this.database.use(async (manager) => {
      const named = template === '' ? null : (await this.templates.store.require(manager, site, template)).id;
      const row = await this.users.store.find(manager, site, login);
      const own = row ? this.users.store.specOf(row).settings : undefined;
      const settings = await inheritedSettings(manager, site, named ?? row?.templateId ?? null, own);
      return { password: await this.rules.generate(manager, settings, login) };
    });
  }

  async getAccountPage({ site }: api.GetAccountPageRequest): Reply<typeof api.GetAccountPageResponseSchema> {
    await this.copies.ensure({ site });
    const { hasPage, pageUrl } = await this.database.use((manager) => this.sites.of(manager, site));
    return { enabled: hasPage, url: hasPage ? pageUrl : '' };
  }

  private async refuseManaged(manager: Transaction, row: UserRow): Promise<void> {
    const user = this.users.store.specOf(row);
    if (await this.sites.isManaged(manager, row.site, user))
      throw new QuaysideError('conflict', `The password of "${user.login}" is kept by the site's auth manager`);
  }

  private async demandChange(tx: Transaction, row: UserRow, isDemanded: boolean, by: Actor): Promise<void> {
    if (row.mustChangePassword === isDemanded) return;
    await tx.query('UPDATE users SET must_change_password = $2 WHERE id = $1', [row.id, isDemanded]);
    const actor = { ...by, ...this.users.actorOf(row) };
    if (isDemanded) await this.outbox.add(tx, { type: 'user.passwordChangeForced', site: row.site, actor });
    this.database.afterCommit(tx, () => this.signals.send('access', row.site));
  }
}
