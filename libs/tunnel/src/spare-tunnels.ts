import type { Socket } from 'node:net';
import type { Address } from '@quayside/rpc';
import { dialTunnel } from './dial.ts';
import { MAX_SPARE_TUNNELS } from './protocol.ts';

/** Nothing reads from a spare tunnel, so only its age removes one that has died. The edge then asks for another. */
const LIFETIME_MS = 60_000;

interface Spare {
  readonly ending: AbortController;
  readonly timer: NodeJS.Timeout;
  socket?: Socket;
}

/** The tunnels of one link that have no client yet. */
export class SpareTunnels {
  private readonly byToken = new Map<string, Spare>();

  constructor(private readonly address: Address) {}

  /** An edge that asks for too many gets no more. It may have given up on some that are still counted here. */
  open(token: Uint8Array): void {
    const key = keyOf(token);
    if (this.byToken.size >= 2 * MAX_SPARE_TUNNELS || this.byToken.has(key)) return;
    const timer = setTimeout(() => this.drop(key), LIFETIME_MS * (1 - Math.random() / 4));
    const spare: Spare = { ending: new AbortController(), timer };
    this.byToken.set(key, spare);
    dialTunnel(this.address, token, spare.ending.signal).then(
      (socket) => (spare.ending.signal.aborted ? socket.destroy() : (spare.socket = socket)),
      () => this.byToken.get(key) === spare && this.drop(key),
    );
  }

  /** Gives each tunnel once. */
  take(token: Uint8Array): Socket | undefined {
    const key = keyOf(token);
    const { socket, timer } = this.byToken.get(key) ?? {};
    if (!socket) return undefined;
    clearTimeout(timer);
    this.byToken.delete(key);
    return socket.destroyed ? undefined : socket;
  }

  close(): void {
    for (const key of this.byToken.keys()) this.drop(key);
  }

  private drop(key: string): void {
    const spare = this.byToken.get(key);
    this.byToken.delete(key);
    clearTimeout(spare?.timer);
    spare?.ending.abort();
    spare?.socket?.destroy();
  }
}

function keyOf(token: Uint8Array): string {
  return Buffer.from(token).toString('base64');
}
