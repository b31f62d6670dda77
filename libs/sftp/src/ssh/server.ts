import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { identityOf, type ServerIdentity } from './algorithms.ts';
import { type ConnectionHooks, SshConnection } from './connection.ts';
import { DEFAULT_LIMITS, type ServerLimits } from './limits.ts';
import { ciphersReady } from './ssh2-internals.ts';

/** Speaks SSH and SFTP on the sockets that it is given. It does not listen by itself. */
export class SftpServer {
  readonly #identity: ServerIdentity;
  readonly #limits: ServerLimits;

  private constructor(identity: ServerIdentity, limits: ServerLimits) {
    this.#identity = identity;
    this.#limits = limits;
  }

  /** `hostKeys` are private keys in OpenSSH's format. */
  static async create(hostKeys: readonly string[], limits: Partial<ServerLimits> = {}): Promise<SftpServer> {
    await ciphersReady;
    return new SftpServer(identityOf(hostKeys), { ...DEFAULT_LIMITS, ...limits });
  }

  serve(socket: Duplex, hooks: ConnectionHooks): SshConnection {
    if (socket instanceof Socket) socket.setNoDelay(true);
    return new SshConnection(socket, this.#identity, this.#limits, hooks);
  }
}
