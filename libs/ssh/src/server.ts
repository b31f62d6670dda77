import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { identityOf, type ServerIdentity, type ServerOptions } from './identity.ts';
import { type ConnectionHooks, SshConnection } from './connection.ts';
import { DEFAULT_LIMITS, type ServerLimits } from './limits.ts';
import { ciphersReady } from './ssh2-internals.ts';

/** Speaks SSH on the sockets that it is given. It does not listen by itself. */
export class SshServer {
  readonly #identity: ServerIdentity;
  readonly #limits: ServerLimits;

  private constructor(identity: ServerIdentity, limits: ServerLimits) {
    this.#identity = identity;
    this.#limits = limits;
  }

  static async create(options: ServerOptions, limits: Partial<ServerLimits> = {}): Promise<SshServer> {
    await ciphersReady;
    return new SshServer(identityOf(options), { ...DEFAULT_LIMITS, ...limits });
  }

  serve(socket: Duplex, hooks: ConnectionHooks): SshConnection {
    if (socket instanceof Socket) socket.setNoDelay(true);
    return new SshConnection(socket, this.#identity, this.#limits, hooks);
  }
}
