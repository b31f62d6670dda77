import { create, type DescMethod, type MessageInitShape } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { accessOf } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import {
  AdministratorService,
  AdministratorSessionService,
  TokenService,
} from '@quayside/contracts/auth/v1/administrators';
import { TotpService } from '@quayside/contracts/auth/v1/totp';
import { ActorSchema, ConnectionSchema } from '@quayside/contracts/events/v1/event';
import { QuaysideError } from '@quayside/errors';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { AddressGate } from '../access/address.gate.ts';
import { Authority, SERVER } from '../access/authority.ts';
import { Authorizer } from '../access/authorizer.service.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';

export interface Caller {
  /** The Authorization header. */
  readonly authorization: string | undefined;
  /** The Quayside-Code header. */
  readonly code?: string;
  readonly connection: MessageInitShape<typeof ConnectionSchema>;
}

/** The auth service has a deadline of its own for a directory, of up to a minute. */
const DIRECTORY_TIMEOUT_MS = 90_000;

const { openSession, changeOwnPassword } = AdministratorSessionService.method;
const { enrolSelf } = TotpService.method;

/** Decides who is calling, and whether that credential, from that address, may make such a call anywhere. */
@Injectable()
export class Gatekeeper {
  private readonly administrators: Client<typeof AdministratorService>;

  constructor(
    peers: Peers,
    private readonly server: ServerSettingsStore,
    private readonly gate: AddressGate,
    private readonly authorizer: Authorizer,
  ) {
    this.administrators = peers.client(AdministratorService);
  }

  async admit(method: DescMethod, { authorization, code, connection: from }: Caller): Promise<Authority> {
    const connection = create(ConnectionSchema, from);
    const isOpen = accessOf(method).permission === Permission.ANYONE;
    if (!authorization && !isOpen) {
      throw new QuaysideError('unauthenticated', 'Send an Authorization header with a Bearer token, or Basic');
    }
    const settings = isOpen ? this.server.lastRead : await this.server.get();
    this.gate.require(connection.remoteAddress, settings);
    if (isOpen) return new Authority(create(ActorSchema, { connection }), []);

    const { login, grants, credential, mustChangePassword, mustEnrol, isExpiringToken } =
      await this.administrators.authenticate(
        { authorization, code, connection, policy: settings?.administratorPolicy },
        settings?.authManager && { timeoutMs: DIRECTORY_TIMEOUT_MS },
      );
    const actor = create(ActorSchema, { administrator: login, connection: { ...connection, credential } });
    const authority = new Authority(actor, grants);
    if (mustChangePassword && !isCallOf(changeOwnPassword, method)) {
      throw new QuaysideError('denied', 'Your password must be changed first, as by "quayside session password"');
    }
    if (mustEnrol && !mustChangePassword && !isCallOf(enrolSelf, method)) {
      throw new QuaysideError('denied', 'You must enrol an authenticator app first, as by "quayside session enrol"');
    }
    const isSigningIn =
      credential === 'password' && [openSession, changeOwnPassword, enrolSelf].some((each) => isCallOf(each, method));
    if (credential !== 'session' && !isSigningIn && !authority.holds(Permission.API, SERVER)) {
      await this.authorizer.deny(authority, 'call outside a session', Permission.API);
    }
    await this.authorizer.checkMethod(authority, method);
    if (isExpiringToken && isCallOf(TokenService.method.createToken, method)) {
      throw new QuaysideError('denied', 'A token that expires cannot make another; use a session or your password');
    }
    return authority;
  }
}

/** The catalogue's descriptors are not the generated modules' own. */
function isCallOf(known: DescMethod, method: DescMethod): boolean {
  return known.input.typeName === method.input.typeName;
}
