import type { Duplex } from 'node:stream';

export interface PassivePort {
  /** As the client is to be told it. */
  readonly port: number;
  /** Leaves the connections that have come as they are. */
  close(): void;
}

/** Where data connections come from. Each stream stays writable after its peer has ended, and fails on a reset. */
export interface DataNetwork {
  /** `accept` gets each connection before anything is read from it, with the true address of its peer. */
  listen(accept: (stream: Duplex, remoteAddress: string) => void): Promise<PassivePort>;
  connect(address: string, port: number, signal: AbortSignal): Promise<Duplex>;
  /** Asked after an upload whose end TLS has not vouched for. It fails if a relay may have died, which looks the same. */
  confirmEnd?(): Promise<void>;
}
