import { create, type MessageInitShape } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { administratorLimitsOf, stableId, type AdministratorLimits } from '@quayside/contracts';
import type { AuthenticateRequest, AuthenticateResponseSchema } from '@quayside/contracts/auth/v1/administrators';
import { ActorSchema, ConnectionSchema, type Actor, type Connection } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { startPace } from '../passwords/pace.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { Authenticators } from '../second-factor/authenticators.service.ts';
import { REFUSALS, type Refusal } from '../sign-in/refusals.ts';
import { Tokens } from '../tokens/tokens.service.ts';
import { AdministratorLockout } from './administrator-lockout.service.ts';
import { AdministratorSessions } from './administrator-sessions.service.ts';
import { AdministratorRow } from './administrator.entity.ts';
import { Administrators } from './administrators.service.ts';
import { DirectoryAdministrators } from './directory-administrators.service.ts';
import { Grants } from './grants.service.ts';

const HOUR_MS = 3_600_000;
const MAX_REMEMBERED = 10_000;
const REASONS = {
  ...REFUSALS,
  accountLocked: 'The account is locked after too many wrong passwords',
  sessionExpired: 'The session was idle for too long, is too old, or came from a single sign-on that has changed',
};

type Admitted = MessageInitShape<typeof AuthenticateResponseSchema>;

/** Checks the credential that comes with each call to the admin API. */
@Injectable()
export class AdministratorSignIn {
  /** Only saves writes: the events' stable IDs are what keeps replicas from recording a use twice. */
  private readonly recordedUses = new Set<string>();

  constructor(
    private readonly administrators: Administrators,
    private readonly external: DirectoryAdministrators,
    private readonly grants: Grants,
    private readonly tokens: Tokens,
    private readonly sessions: AdministratorSessions,
    private readonly lockout: AdministratorLockout,
    private readonly authenticators: Authenticators,
    private readonly passwords: Passwords,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async authenticate(request: AuthenticateRequest): Promise<Admitted> {
    const { authorization, code, connection = create(ConnectionSchema), policy } = request;
    // A call with no credential is how a browser asks what is needed, and not an attempt to sign in.
    if (authorization.trim() === '')
      throw new QuaysideError('unauthenticated', 'This needs a token, or a login and password');
    const [, scheme = '', value = ''] = /^(\w+) +(\S+)$/.exec(authorization.trim()) ?? [];
    const limits = administratorLimitsOf(policy);
    switch (scheme.toLowerCase()) {
      case 'bearer':
        return AdministratorSessions.isSession(value)
          ? this.bySession(value, { ...connection, credential: 'session' }, limits)
          : this.byToken(value, { ...connection, credential: 'token' });
      case 'basic': {
        const [pace, pair] = [startPace(), Buffer.from(value, 'base64').toString()];
        return this.byPassword(pair, code.trim(), { ...connection, credential: 'password' }, limits).catch(
          async (error: unknown) => {
            // Only a login that exists has its failures counted, which takes time.
            await pace();
            throw error;
          },
        );
      }
      default:
        return this.refuse({ connection }, 'badCredential');
    }
  }

  /** RFC 7617. */
  private async byPassword(
    pair: string,
    code: string,
    connection: Connection,
    limits: AdministratorLimits,
  ): Promise<Admitted> {
    const colon = pair.indexOf(':');
    if (colon < 0 || pair.includes('\0')) return this.refuse({ connection }, 'badCredential');
    const login = pair.slice(0, colon);
    const password = pair.slice(colon + 1);
    const named = await this.database.use((manager) => this.administrators.store.find(manager, '', login));
    const { row, fault, message } = (await this.external.examine(login, password, named)) ?? {
      row: named,
      fault: await this.passwords.faultOf(named?.passwordHash, password),
    };
    if (fault === 'directoryUnavailable') return this.refuse({ administrator: login, connection }, fault, message);
    if (!row) return this.refuse({ administrator: login, connection }, 'unknownLogin');
    const actor = this.actorOf(row, connection);
    const finding = fault ?? (await this.secondFactorOf(row, code, limits));
    const attempt = {
      administratorId: row.id,
      actor,
      isRight: finding === 'unasked' ? undefined : finding === 'right',
    };
    if (fault !== 'overloaded' && (await this.lockout.bars(attempt, limits.lockout)))
      return this.refuse(actor, 'accountLocked');
    if (finding === 'unasked') return this.challenge(actor);
    if (finding !== 'right') return this.refuse(actor, finding);
    await this.outbox.record({ type: 'administrator.loggedIn', actor });
    const { mustChangePassword } = row;
    return { ...(await this.admit(row, actor)), mustChangePassword, mustEnrol: mustEnrol(row, limits) };
  }

  private async secondFactorOf(
    row: AdministratorRow,
    code: string,
    { lockout }: AdministratorLimits,
  ): Promise<'right' | 'unasked' | Refusal> {
    if (!row.totpSecret) return 'right';
    // Otherwise somebody who is locked out would use up one recovery code after another.
    if (lockout && (await this.lockout.isLocked(row.id))) return 'accountLocked';
    return code === '' ? 'unasked' : this.authenticators.check('administrators', row, code);
  }

  private async challenge(actor: Actor): Promise<never> {
    await this.outbox.record({ type: 'administrator.challenged', actor });
    const message =
      'The code of your authenticator app is needed too; give it as --code, or in the header Quayside-Code';
    throw new QuaysideError('unauthenticated', message, { violations: [{ field: 'code', message: 'is required' }] });
  }

  private async bySession(bearer: string, connection: Connection, limits: AdministratorLimits): Promise<Admitted> {
    const session = await this.sessions.use(bearer, limits.idleMs);
    const row = session && (await this.rowOf(session));
    if (!session || !row) return this.refuse({ connection }, 'badToken');
    const actor = this.actorOf(row, connection);
    if (session.isOver) return this.refuse(actor, 'sessionExpired');
    return { ...(await this.admit(row, actor)), mustEnrol: !session.isVouched && mustEnrol(row, limits) };
  }

  /** A script makes many calls, so a token's use is recorded once an hour for each address. */
  private async byToken(bearer: string, connection: Connection): Promise<Admitted> {
    const token = await this.tokens.find(bearer);
    const row = token && (await this.rowOf(token));
    if (!token || !row) return this.refuse({ connection }, 'badToken');
    const actor = this.actorOf(row, connection);
    const now = this.clock.now();
    if (token.expiresAt && token.expiresAt.getTime() <= now) return this.refuse(actor, 'tokenExpired');

    const id = stableId('tokenUse', token.id, connection.remoteAddress, Math.floor(now / HOUR_MS));
    if (!this.recordedUses.has(id)) {
      await this.outbox.record({
        type: 'administrator.loggedIn',
        actor,
        id,
        message: `With the token "${token.name}"`,
      });
      if (this.recordedUses.size === MAX_REMEMBERED) this.recordedUses.clear();
      this.recordedUses.add(id);
    }
    return { ...(await this.admit(row, actor)), isExpiringToken: token.expiresAt !== null };
  }

  private rowOf({ administratorId: id }: { administratorId: string }): Promise<AdministratorRow | null> {
    return this.database.use((manager) => manager.findOneBy(AdministratorRow, { id }));
  }

  private actorOf(row: AdministratorRow, connection: Connection): Actor {
    return create(ActorSchema, { administrator: this.administrators.store.specOf(row).login, connection });
  }

  private async admit(row: AdministratorRow, actor: Actor): Promise<Admitted> {
    const { fault, message, grants: ofGroups } = await this.external.confirm(row);
    if (fault) return this.refuse(actor, fault, message);
    await this.administrators.noteUse(row);
    const grants = await this.database.use((manager) =>
      this.grants.of(manager, { grants: [...row.grants, ...ofGroups] }),
    );
    return { login: actor.administrator, grants, credential: actor.connection?.credential };
  }

  private async refuse(
    actor: MessageInitShape<typeof ActorSchema>,
    reason: keyof typeof REASONS,
    detail: string = REASONS[reason],
  ): Promise<never> {
    await this.outbox.record({ type: 'administrator.loginFailed', actor, reason, message: detail });
    const message =
      reason === 'sessionExpired'
        ? 'The session has ended; sign in again'
        : 'The token, or the login and password, were not accepted';
    throw new QuaysideError('unauthenticated', message);
  }
}

function mustEnrol({ totpSecret }: AdministratorRow, { requiresTotp }: AdministratorLimits): boolean {
  return requiresTotp && !totpSecret;
}
