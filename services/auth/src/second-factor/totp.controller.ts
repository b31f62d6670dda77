import { SecondFactor } from '@quayside/contracts/auth/v1/settings';
import * as api from '@quayside/contracts/auth/v1/totp';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { requirePassword } from '../administrators/administrator-sessions.controller.ts';
import { AdministratorSessions } from '../administrators/administrator-sessions.service.ts';
import { Administrators } from '../administrators/administrators.service.ts';
import { Principals } from '../sign-in/principals.service.ts';
import { basisOf } from '../sign-in/stamp.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { Authenticators } from './authenticators.service.ts';

type Change = 'totpEnrolled' | 'totpRemoved';
type Outcome = Promise<{ enrolment?: api.TotpEnrolment }>;

@RpcController(api.TotpService)
export class TotpController {
  constructor(
    private readonly authenticators: Authenticators,
    private readonly users: Users,
    private readonly principals: Principals,
    private readonly administrators: Administrators,
    private readonly sessions: AdministratorSessions,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
  ) {}

  enrolUser(request: api.EnrolUserRequest, { actor }: CallContext): Reply<typeof api.EnrolUserResponseSchema> {
    return this.users.holding(request, (tx, row) => this.ofUser(tx, row, 'totpEnrolled', actor));
  }

  async unenrolUser(
    request: api.UnenrolUserRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UnenrolUserResponseSchema> {
    await this.users.holding(request, (tx, row) => this.ofUser(tx, row, 'totpRemoved', actor));
    return {};
  }

  /** A first enrolment is never the user's own, since a stolen password would then be enough for it. */
  async renewEnrolment({
    site,
    actor,
    credentialStamp,
  }: api.RenewEnrolmentRequest): Reply<typeof api.RenewEnrolmentResponseSchema> {
    const seen = await this.users.withId(site, actor?.userId ?? '');
    const principal = await this.principals.of(seen);
    if (principal.settings.secondFactor !== SecondFactor.TOTP)
      throw new QuaysideError('invalid', 'This account does not sign in with an authenticator app');
    return this.database.transaction(async (tx) => {
      const row = await this.users.hold(tx, seen);
      const isSame = seen.totpSecret && row?.totpSecret?.equals(seen.totpSecret);
      if (!row || !isSame || basisOf(credentialStamp) !== basisOf(principal.credentialStamp))
        throw new QuaysideError('unauthenticated', 'The account has changed; sign in again');
      return this.ofUser(tx, row, 'totpEnrolled', actor);
    });
  }

  enrolAdministrator(
    { login }: api.EnrolAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.EnrolAdministratorResponseSchema> {
    return this.ofAdministrator(login, 'totpEnrolled', actor);
  }

  async unenrolAdministrator(
    { login }: api.UnenrolAdministratorRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UnenrolAdministratorResponseSchema> {
    await this.ofAdministrator(login, 'totpRemoved', actor);
    return {};
  }

  enrolSelf(_: api.EnrolSelfRequest, { actor }: CallContext): Reply<typeof api.EnrolSelfResponseSchema> {
    requirePassword(actor);
    return this.ofAdministrator(actor.administrator, 'totpEnrolled', actor);
  }

  private async ofUser(tx: Transaction, row: UserRow, change: Change, by: Actor | undefined): Outcome {
    const { id, site } = row;
    const actor = { administrator: by?.administrator, connection: by?.connection, ...this.users.actorOf(row) };
    await this.outbox.add(tx, { type: `user.${change}`, site, actor });
    this.database.afterCommit(tx, () => this.signals.send('access', site));
    if (change === 'totpEnrolled')
      return { enrolment: await this.authenticators.enrol(tx, 'users', id, `${actor.user} (${site})`) };
    await this.authenticators.unenrol(tx, 'users', id);
    return {};
  }

  private ofAdministrator(login: string, change: Change, actor: Actor): Outcome {
    return this.database.transaction(async (tx) => {
      const row = await this.administrators.store.require(tx, '', login);
      const name = this.administrators.store.specOf(row).login;
      await this.sessions.closeAll(tx, row.id);
      await this.outbox.add(tx, { type: `administrator.${change}`, actor, change: { kind: 'administrator', name } });
      if (change === 'totpEnrolled')
        return { enrolment: await this.authenticators.enrol(tx, 'administrators', row.id, name) };
      await this.authenticators.unenrol(tx, 'administrators', row.id);
      return {};
    });
  }
}
