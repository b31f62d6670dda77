import * as api from '@quayside/contracts/auth/v1/administrators';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { AdministratorSessions } from './administrator-sessions.service.ts';
import { Administrators } from './administrators.service.ts';

@RpcController(api.AdministratorSessionService)
export class AdministratorSessionsController {
  constructor(
    private readonly administrators: Administrators,
    private readonly sessions: AdministratorSessions,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  async openSession(_: api.OpenSessionRequest, { actor }: CallContext): Reply<typeof api.OpenSessionResponseSchema> {
    requirePassword(actor);
    return this.database.transaction(async (tx) => {
      const { id } = await this.administrators.store.require(tx, '', actor.administrator);
      return { bearer: await this.sessions.open(tx, id) };
    });
  }

  closeSessions(_: api.CloseSessionsRequest, { actor }: CallContext): Reply<typeof api.CloseSessionsResponseSchema> {
    return this.database.transaction(async (tx) => {
      const { id } = await this.administrators.store.require(tx, '', actor.administrator);
      await this.sessions.closeAll(tx, id);
      await this.outbox.add(tx, { type: 'administrator.loggedOut', actor });
      return {};
    });
  }

  async getOwnAccount(
    _: api.GetOwnAccountRequest,
    { actor }: CallContext,
  ): Reply<typeof api.GetOwnAccountResponseSchema> {
    return { administrator: await this.administrators.store.get({}, actor.administrator) };
  }

  async changeOwnPassword(
    { newPassword }: api.ChangeOwnPasswordRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ChangeOwnPasswordResponseSchema> {
    requirePassword(actor);
    await this.administrators.changeOwnPassword(actor, newPassword);
    return {};
  }
}

/** Else a token that was left lying about could be made into a lasting way in. */
export function requirePassword({ connection }: Actor): void {
  if (connection?.credential === 'password') return;
  throw new QuaysideError('invalid', 'This call needs your login and password, not a token');
}
