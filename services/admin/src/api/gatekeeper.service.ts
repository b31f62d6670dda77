import { create, type DescMethod, type MessageInitShape } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { accessOf } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import { AdministratorService } from '@quayside/contracts/auth/v1/administrators';
import { ActorSchema, ConnectionSchema, type Actor } from '@quayside/contracts/events/v1/event';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';

export interface Caller {
  /** The Authorization header. */
  readonly authorization: string | undefined;
  readonly connection: MessageInitShape<typeof ConnectionSchema>;
}

/** Decides who is calling, and whether they may. */
@Injectable()
export class Gatekeeper {
  private readonly administrators: Client<typeof AdministratorService>;

  constructor(
    peers: Peers,
    private readonly outbox: Outbox,
  ) {
    this.administrators = peers.client(AdministratorService);
  }

  async admit(method: DescMethod, { authorization, connection: from }: Caller): Promise<Actor> {
    if (!authorization) {
      throw new QuaysideError('unauthenticated', 'Send an Authorization header with a Bearer token, or Basic');
    }
    const connection = create(ConnectionSchema, from);
    connection.credential = /^basic /i.test(authorization) ? 'password' : 'token';
    const { login, permissions } = await this.administrators.authenticate({ authorization, connection });
    const actor = create(ActorSchema, { administrator: login, connection });
    const { permission } = accessOf(method);
    if (isAllowed(permission, permissions)) return actor;

    const needed = Permission[permission].toLowerCase();
    const message = `"${login}" may not call ${method.parent.name}.${method.name}, which needs the permission "${needed}"`;
    await this.outbox.record({ type: 'administrator.denied', actor, reason: 'noPermission', message });
    throw new QuaysideError('denied', message);
  }
}

export function isAllowed(needed: Permission, held: readonly Permission[]): boolean {
  if (needed === Permission.UNSPECIFIED) return false;
  return needed === Permission.SIGNED_IN || held.includes(needed);
}
