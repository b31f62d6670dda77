import { stableId } from '@quayside/contracts';
import * as api from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock, RpcController, type Reply } from '@quayside/service';
import { Passwords } from '../passwords/passwords.service.ts';
import { holdsSshKey } from '../users/ssh-keys.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { REFUSALS, type Refusal } from './refusals.ts';

@RpcController(api.SignInService)
export class SignInController {
  constructor(
    private readonly users: Users,
    private readonly passwords: Passwords,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  /** A disabled account's key passes, so that the sign-in which follows is audited with the true reason. */
  async probeKey({ site, login, publicKey }: api.ProbeKeyRequest): Reply<typeof api.ProbeKeyResponseSchema> {
    return { acceptable: this.holdsKey(await this.find(site, login), publicKey) };
  }

  async signIn(request: api.SignInRequest): Reply<typeof api.SignInResponseSchema> {
    const { site, login, connection } = request;
    const row = await this.find(site, login);
    const fault = await this.faultOf(row, request);
    if (!row) return this.refuse(request, null, 'unknownLogin');
    if (fault) return this.refuse(request, row, fault);
    const principal = await this.database.use((manager) => this.users.principalOf(manager, row));
    if (!principal.settings?.enabled) return this.refuse(request, row, 'accountDisabled');

    // Nobody gets in before the record of it is committed.
    await this.database.transaction(async (tx) => {
      await this.outbox.add(tx, {
        type: 'user.loggedIn',
        site,
        actor: { user: principal.login, userId: row.id, connection },
      });
      await tx.query('UPDATE users SET last_login_at = greatest(last_login_at, $2) WHERE id = $1', [
        row.id,
        new Date(this.clock.now()),
      ]);
    });
    return { principal };
  }

  async signOut({ site, actor, reason }: api.SignOutRequest): Reply<typeof api.SignOutResponseSchema> {
    const connectionId = actor?.connection?.id;
    const id = connectionId ? stableId('signOut', site, connectionId, actor.userId) : undefined;
    if (actor?.userId) {
      await this.outbox.record({ id, type: 'user.loggedOut', site, actor, reason });
    } else {
      const why = (await this.find(site, actor?.user ?? '')) ? 'badKey' : 'unknownLogin';
      await this.outbox.record({ id, type: 'user.loginFailed', site, actor, reason: why, message: REFUSALS[why] });
    }
    return {};
  }

  async issueUserToken(): Reply<typeof api.IssueUserTokenResponseSchema> {
    throw new QuaysideError('unsupported', 'Users have no tokens');
  }

  async revokeUserToken(): Reply<typeof api.RevokeUserTokenResponseSchema> {
    throw new QuaysideError('unsupported', 'Users have no tokens');
  }

  private find(site: string, login: string): Promise<UserRow | null> {
    return this.database.use((manager) => this.users.store.find(manager, site, login));
  }

  private holdsKey(row: UserRow | null, blob: Uint8Array): boolean {
    return holdsSshKey(row ? this.users.store.specOf(row) : undefined, blob);
  }

  private async faultOf(row: UserRow | null, { password, provenKey }: api.SignInRequest): Promise<Refusal | undefined> {
    if (password !== undefined) return this.passwords.faultOf(row?.passwordHash, password);
    if (provenKey.length === 0) return 'badCredential';
    return this.holdsKey(row, provenKey) ? undefined : 'badKey';
  }

  private async refuse(
    { site, login, connection }: api.SignInRequest,
    row: UserRow | null,
    reason: Refusal,
  ): Promise<never> {
    const actor = { user: row ? this.users.store.specOf(row).login : login, userId: row?.id, connection };
    await this.outbox.record({ type: 'user.loginFailed', site, actor, reason, message: REFUSALS[reason] });
    throw new QuaysideError('unauthenticated', 'The login or its credential is wrong');
  }
}
