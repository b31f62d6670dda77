import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { stableId, type EventInit } from '@quayside/contracts';
import type { Permission } from '@quayside/contracts/api/v1/options';
import type { AuthenticateRequest } from '@quayside/contracts/auth/v1/administrators';
import { ConnectionSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { Passwords } from '../passwords/passwords.service.ts';
import { REFUSALS, type Refusal } from '../sign-in/refusals.ts';
import { Tokens } from '../tokens/tokens.service.ts';
import { AdministratorRow } from './administrator.entity.ts';
import { Administrators } from './administrators.service.ts';
import { permissionsOf } from './roles.ts';

const HOUR_MS = 3_600_000;
const MAX_REMEMBERED = 10_000;

interface Admitted {
  readonly login: string;
  readonly permissions: Permission[];
}

/** Checks the credential that comes with each call to the admin API. */
@Injectable()
export class AdministratorSignIn {
  /** Only saves writes: the events' stable IDs are what keeps replicas from recording a use twice. */
  private readonly recordedUses = new Set<string>();

  constructor(
    private readonly administrators: Administrators,
    private readonly tokens: Tokens,
    private readonly passwords: Passwords,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async authenticate({ authorization, connection = create(ConnectionSchema) }: AuthenticateRequest): Promise<Admitted> {
    // A call with no credential is how a browser asks what is needed, and not an attempt to sign in.
    if (authorization.trim() === '')
      throw new QuaysideError('unauthenticated', 'This needs a token, or a login and password');
    const [, scheme = '', value = ''] = /^(\w+) +(\S+)$/.exec(authorization.trim()) ?? [];
    switch (scheme.toLowerCase()) {
      case 'bearer':
        return this.byToken(value, { ...connection, credential: 'token' });
      case 'basic':
        return this.byPassword(Buffer.from(value, 'base64').toString(), { ...connection, credential: 'password' });
      default:
        return this.refuse('', connection, 'badCredential');
    }
  }

  /** RFC 7617. */
  private async byPassword(pair: string, connection: Connection): Promise<Admitted> {
    const colon = pair.indexOf(':');
    if (colon < 0 || pair.includes('\0')) return this.refuse('', connection, 'badCredential');
    const login = pair.slice(0, colon);
    const row = await this.database.use((manager) => this.administrators.store.find(manager, '', login));
    const fault = await this.passwords.faultOf(row?.passwordHash, pair.slice(colon + 1));
    if (!row) return this.refuse(login, connection, 'unknownLogin');
    const admitted = this.describe(row);
    if (fault) return this.refuse(admitted.login, connection, fault);
    await this.outbox.record(loggedIn(admitted, connection));
    return admitted;
  }

  /** A script makes many calls, so a token's use is recorded once an hour for each address. */
  private async byToken(bearer: string, connection: Connection): Promise<Admitted> {
    const token = await this.tokens.find(bearer);
    const row =
      token &&
      (await this.database.use((manager) => manager.findOneBy(AdministratorRow, { id: token.administratorId })));
    if (!token || !row) return this.refuse('', connection, 'badToken');
    const admitted = this.describe(row);
    const now = this.clock.now();
    if (token.expiresAt && token.expiresAt.getTime() <= now)
      return this.refuse(admitted.login, connection, 'tokenExpired');

    const id = stableId('tokenUse', token.id, connection.remoteAddress, Math.floor(now / HOUR_MS));
    if (!this.recordedUses.has(id)) {
      await this.outbox.record({ ...loggedIn(admitted, connection), id, message: `With the token "${token.name}"` });
      if (this.recordedUses.size === MAX_REMEMBERED) this.recordedUses.clear();
      this.recordedUses.add(id);
    }
    return admitted;
  }

  private describe(row: AdministratorRow): Admitted {
    const administrator = this.administrators.store.specOf(row);
    return { login: administrator.login, permissions: permissionsOf(administrator) };
  }

  private async refuse(administrator: string, connection: Connection, reason: Refusal): Promise<never> {
    const actor = { administrator, connection };
    await this.outbox.record({ type: 'administrator.loginFailed', actor, reason, message: REFUSALS[reason] });
    throw new QuaysideError('unauthenticated', 'The token, or the login and password, were not accepted');
  }
}

function loggedIn({ login }: Admitted, connection: Connection): EventInit {
  return { type: 'administrator.loggedIn', actor: { administrator: login, connection } };
}
