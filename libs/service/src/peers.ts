import { toBinary, type DescMethod, type DescService, type Message } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { ownerOf, type ServiceName } from '@quayside/contracts';
import { ActorSchema, type Actor } from '@quayside/contracts/events/v1/event';
import { createClient, invoke, openChannel, type CallOptions, type Channel, type Client } from '@quayside/rpc';
import { certificateNameOf } from './ports.ts';
import { Settings } from './settings.ts';

/** Carries the administrator for whom the admin service makes a call. */
export const ACTOR_HEADER = 'quayside-actor-bin';

const SERVING = Buffer.from([0x08, 0x01]);

/** Clients of the other services, over mutual TLS. A call waits for a restarting service until its deadline. */
@Injectable()
export class Peers implements OnApplicationShutdown {
  private readonly channels = new Map<ServiceName, Channel>();

  constructor(private readonly settings: Settings) {}

  client<Service extends DescService>(service: Service): Client<Service> {
    return createClient(service, this.channelTo(ownerOf(service)), { waitForReady: true });
  }

  /** Calls a public RPC for an administrator whose permission has been checked. Only the admin service may. */
  forward(method: DescMethod, request: Message, actor: Actor, options: CallOptions = {}): Promise<Message> {
    const headers = { [ACTOR_HEADER]: Buffer.from(toBinary(ActorSchema, actor)) };
    return invoke(this.channelTo(ownerOf(method.parent)), method, request, { waitForReady: true, ...options, headers });
  }

  /** Asks by the gRPC health protocol, in which an empty request means the whole server. */
  isReady(service: ServiceName): Promise<boolean> {
    const asIs = (bytes: Buffer): Buffer => bytes;
    return new Promise((resolve) => {
      this.channelTo(service).grpc.makeUnaryRequest(
        '/grpc.health.v1.Health/Check',
        asIs,
        asIs,
        Buffer.alloc(0),
        { deadline: Date.now() + 2000 },
        (_, response) => resolve(response?.equals(SERVING) ?? false),
      );
    });
  }

  onApplicationShutdown(): void {
    for (const channel of this.channels.values()) channel.grpc.close();
  }

  private channelTo(service: ServiceName): Channel {
    let channel = this.channels.get(service);
    if (!channel) {
      const { ca, cert, key } = this.settings.identity;
      channel = openChannel(
        `the ${service} service`,
        this.settings.addressOf(service),
        credentials.createSsl(ca, key, cert),
        {
          'grpc.ssl_target_name_override': certificateNameOf(service),
          'grpc.default_authority': certificateNameOf(service),
          'grpc.enable_http_proxy': 0,
        },
      );
      this.channels.set(service, channel);
    }
    return channel;
  }
}
