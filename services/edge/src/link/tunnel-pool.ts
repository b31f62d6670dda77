import type { Socket } from 'node:net';
import { MAX_SPARE_TUNNELS } from '@quayside/tunnel';
import { readExactly } from './read-exactly.ts';
import type { Invitation, Tokens } from './tokens.ts';

/** Kept open, so that a client need not wait for one to be dialled. */
const WARM_TUNNELS = 8;

export interface Tunnel {
  readonly token: Buffer;
  readonly socket: Socket;
  /** Whether the inside has taken a client on it. False if it closes first. */
  readonly taken: Promise<boolean>;
}

/** The tunnels of one link that have no client yet. */
export class TunnelPool {
  private readonly invited = new Set<Invitation>();
  private readonly idle = new Set<Tunnel>();
  private readonly waiting = new Set<(tunnel?: Tunnel) => void>();
  private isClosed = false;

  constructor(
    private readonly tokens: Tokens,
    private readonly ask: (token: Buffer) => void,
  ) {}

  /** Nothing, if none comes in time or the link closes. */
  take(patienceMs: number): Promise<Tunnel | undefined> {
    return new Promise((resolve) => {
      const settle = (tunnel?: Tunnel): void => {
        clearTimeout(timer);
        this.waiting.delete(settle);
        resolve(tunnel);
      };
      const timer = setTimeout(settle, this.isClosed ? 0 : patienceMs);
      this.waiting.add(settle);
      this.refill();
    });
  }

  refill(): void {
    for (const tunnel of this.idle) {
      const [settle] = this.waiting;
      if (!settle) break;
      this.idle.delete(tunnel);
      settle(tunnel);
    }
    const wanted = this.isClosed ? 0 : Math.min(WARM_TUNNELS + this.waiting.size, MAX_SPARE_TUNNELS);
    while (this.invited.size + this.idle.size < wanted) void this.invite();
  }

  close(): void {
    this.isClosed = true;
    for (const invitation of this.invited) invitation.withdraw();
    for (const { socket } of this.idle) socket.destroy();
    for (const settle of this.waiting) settle();
  }

  private async invite(): Promise<void> {
    const invitation = this.tokens.issue();
    this.invited.add(invitation);
    this.ask(invitation.token);
    const socket = await invitation.tunnel;
    this.invited.delete(invitation);
    if (this.isClosed) return void socket?.destroy();
    if (socket) this.keep({ token: invitation.token, socket, taken: readExactly(socket, 1).then(Boolean) });
    this.refill();
  }

  private keep(tunnel: Tunnel): void {
    this.idle.add(tunnel);
    void tunnel.taken.then(() => {
      if (!this.idle.delete(tunnel)) return;
      tunnel.socket.destroy();
      this.refill();
    });
  }
}
