import { toBinary, type DescMethod, type DescService, type Message } from '@bufbuild/protobuf';
import { credentials, type ChannelCredentials, type ChannelOptions } from '@grpc/grpc-js';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { ownerOf, type ServiceName } from '@quayside/contracts';
import { ActorSchema, type Actor } from '@quayside/contracts/events/v1/event';
import * as rpc from '@quayside/rpc';
import type { CallOptions, Channel, Client } from '@quayside/rpc';
import { certificateNameOf } from './ports.ts';
import { Settings } from './settings.ts';

/** Carries the administrator for whom the admin service makes a call. */
export const ACTOR_HEADER = 'quayside-actor-bin';

const SERVING = Buffer.from([0x08, 0x01]);
/** Longer than any call may take. */
const RETIREMENT_MS = 3_600_000;

export interface Replica {
  /** `host:port`. */
  readonly address: string;
  /** For `createClient`. A call fails at once if the replica is down. */
  readonly channel: Channel;
}

/**
 * Clients of the other services, over mutual TLS. Calls take turns among a service's replicas, and wait until their
 * deadline while there is none.
 */
@Injectable()
export class Peers implements OnApplicationShutdown {
  private readonly balanced = new Map<ServiceName, Channel>();
  private readonly direct = new Map<ServiceName, { book: rpc.AddressBook; channels: Map<string, Channel> }>();
  private secured?: ChannelCredentials;

  constructor(private readonly settings: Settings) {}

  /** Name the owner only of a gRPC service that several implement. */
  client<Service extends DescService>(service: Service, owner = ownerOf(service)): Client<Service> {
    const channel = this.channelTo(owner);
    return rpc.createClient(service, channel, { waitForReady: true }, rpc.invokeWithFailover);
  }

  /** Calls a public RPC for an administrator whose permission has been checked. Only the admin service may. */
  forward(method: DescMethod, request: Message, actor: Actor, options: CallOptions = {}): Promise<Message> {
    const headers = { [ACTOR_HEADER]: Buffer.from(toBinary(ActorSchema, actor)) };
    const channel = this.channelTo(ownerOf(method.parent));
    return rpc.invokeWithFailover(channel, method, request, { waitForReady: true, ...options, headers });
  }

  /** Each replica that the service's address stands for now, alive or not. */
  async replicasOf(service: ServiceName): Promise<Replica[]> {
    const known = this.direct.get(service) ?? {
      book: new rpc.AddressBook(this.settings.addressesOf(service)),
      channels: new Map<string, Channel>(),
    };
    this.direct.set(service, known);
    const addresses = (await known.book.resolve()).map(rpc.formatAddress);
    for (const [address, channel] of known.channels) {
      if (!addresses.includes(address) && known.channels.delete(address)) channel.grpc.close();
    }
    return addresses.map((address) => {
      const channel =
        known.channels.get(address) ??
        rpc.openChannel(`the ${service} service at ${address}`, address, this.credentials, optionsFor(service));
      known.channels.set(address, channel);
      return { address, channel };
    });
  }

  /** Whether any replica is. */
  async isReady(service: ServiceName): Promise<boolean> {
    const replicas = await this.replicasOf(service);
    return Promise.any(replicas.map(({ channel }) => expectServing(channel))).then(
      () => true,
      () => false,
    );
  }

  /** Makes new connections with these files. Running calls finish on the old ones. */
  renew({ ca, cert, key }: Settings['identity']): void {
    this.secured = credentials.createSsl(ca, key, cert);
    const retired = this.channels().map(({ grpc }) => grpc);
    setTimeout(() => retired.forEach((grpc) => grpc.close()), RETIREMENT_MS).unref();
    this.direct.clear();
    for (const [service, channel] of this.balanced) channel.grpc = this.open(service).grpc;
  }

  onApplicationShutdown(): void {
    for (const channel of this.channels()) channel.grpc.close();
  }

  private get credentials(): ChannelCredentials {
    if (this.secured) return this.secured;
    const { ca, cert, key } = this.settings.identity;
    return (this.secured = credentials.createSsl(ca, key, cert));
  }

  private channels(): Channel[] {
    return [...this.balanced.values(), ...[...this.direct.values()].flatMap(({ channels }) => [...channels.values()])];
  }

  private channelTo(service: ServiceName): Channel {
    const channel = this.balanced.get(service) ?? this.open(service);
    this.balanced.set(service, channel);
    return channel;
  }

  private open(service: ServiceName): Channel {
    const replicas = this.settings.addressesOf(service);
    return rpc.openBalancedChannel(`the ${service} service`, replicas, this.credentials, optionsFor(service));
  }
}

function optionsFor(service: ServiceName): ChannelOptions {
  return {
    ...rpc.KEEPALIVE,
    'grpc.ssl_target_name_override': certificateNameOf(service),
    'grpc.default_authority': certificateNameOf(service),
    'grpc.enable_http_proxy': 0,
  };
}

/** Asks by the gRPC health protocol, in which an empty request means the whole server. */
function expectServing({ grpc }: Channel): Promise<void> {
  const asIs = (bytes: Buffer): Buffer => bytes;
  const limits = { deadline: Date.now() + 2000 };
  return new Promise((resolve, reject) => {
    grpc.makeUnaryRequest('/grpc.health.v1.Health/Check', asIs, asIs, Buffer.alloc(0), limits, (error, response) =>
      response?.equals(SERVING) ? resolve() : reject(error ?? new Error('Not ready')),
    );
  });
}
