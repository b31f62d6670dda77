import { createHash, randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { TOKEN_BYTES, TOKEN_LIFETIME_MS } from '@quayside/tunnel';

export interface Invitation {
  readonly token: Buffer;
  /** Nothing, if the token has run out or was withdrawn. */
  readonly tunnel: Promise<Socket | undefined>;
  withdraw(): void;
}

/** The tokens that open tunnels. Each works once, for a short time. */
export class Tokens {
  /** By hash, so that the time of a look-up tells nothing of a token. */
  private readonly open = new Map<string, (socket?: Socket) => void>();

  issue(): Invitation {
    const token = randomBytes(TOKEN_BYTES);
    const key = keyOf(token);
    const { promise, resolve } = Promise.withResolvers<Socket | undefined>();
    const settle = (socket?: Socket): void => {
      clearTimeout(timer);
      this.open.delete(key);
      resolve(socket);
    };
    const timer = setTimeout(settle, TOKEN_LIFETIME_MS);
    this.open.set(key, settle);
    return { token, tunnel: promise, withdraw: () => settle() };
  }

  /** Whether the token was good, in which case its holder now has the socket. */
  redeem(token: Buffer, socket: Socket): boolean {
    const settle = this.open.get(keyOf(token));
    settle?.(socket);
    return settle !== undefined;
  }
}

function keyOf(token: Buffer): string {
  return createHash('sha256').update(token).digest('base64');
}
