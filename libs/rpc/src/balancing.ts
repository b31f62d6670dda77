import { experimental, Metadata, status, type ChannelCredentials, type ChannelOptions } from '@grpc/grpc-js';
import { AddressBook, formatAddress, parseAddresses, type Address } from './addresses.ts';
import { openChannel, type Channel } from './client.ts';

const SCHEME = 'replicas';
const LOOKUP_EVERY_MS = 5000;

/** A replica that has vanished without a word, with its machine or its link, is noticed by these pings. */
export const KEEPALIVE = {
  'grpc.keepalive_time_ms': 3000,
  'grpc.keepalive_timeout_ms': 5000,
  'grpc.keepalive_permit_without_calls': 1,
};

/** gRPC's own resolver takes one name, and looks it up again only when a connection fails, so it misses new replicas. */
class ReplicaResolver implements experimental.Resolver {
  private readonly book: AddressBook;
  private timer?: NodeJS.Timeout;
  private reported?: string;
  private isLooking = false;

  constructor(
    target: experimental.GrpcUri,
    private readonly listener: experimental.ResolverListener,
  ) {
    this.book = new AddressBook(parseAddresses(target.path) ?? []);
  }

  static getDefaultAuthority(): string {
    return 'localhost';
  }

  updateResolution(): void {
    this.timer ??= setInterval(() => void this.look(), LOOKUP_EVERY_MS).unref();
    void this.look();
  }

  /** An idle channel calls this too, and `updateResolution` when it is used again. */
  destroy(): void {
    clearInterval(this.timer);
    this.timer = this.reported = undefined;
  }

  private async look(): Promise<void> {
    if (this.isLooking) return;
    this.isLooking = true;
    const addresses = await this.book.resolve();
    this.isLooking = false;
    const text = addresses.map(formatAddress).join();
    if (!this.timer || text === this.reported) return;
    this.reported = text;
    const failure = { code: status.UNAVAILABLE, details: 'The name has no address', metadata: new Metadata() };
    const endpoints = addresses.map((address) => ({ addresses: [address] }));
    this.listener(text ? { ok: true, value: endpoints } : { ok: false, error: failure }, {}, null, '');
  }
}

experimental.registerResolver(SCHEME, ReplicaResolver);

/** A channel that takes turns among the replicas that it has a connection to. */
export function openBalancedChannel(
  peer: string,
  replicas: readonly Address[],
  credentials: ChannelCredentials,
  options: ChannelOptions,
): Channel {
  return openChannel(peer, `${SCHEME}:${replicas.map(formatAddress).join()}`, credentials, {
    ...KEEPALIVE,
    'grpc.service_config': JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
    // With no retry policy, this repeats only a call that no replica has begun on (gRFC A6, "transparent retries").
    'grpc.enable_retries': 1,
    ...options,
  });
}
