import { Module } from '@nestjs/common';
import { Doorway } from './clients/doorway.service.ts';
import { PassivePorts } from './clients/passive-ports.service.ts';
import { Ports } from './clients/ports.service.ts';
import { Conversations } from './link/conversations.service.ts';
import { LinkPort } from './link/link-port.service.ts';
import { Links } from './link/links.service.ts';
import { Tokens } from './link/tokens.ts';
import { OutboundProxy } from './outbound/outbound-proxy.service.ts';
import { Relays } from './relay/relays.service.ts';

@Module({
  providers: [Conversations, Doorway, LinkPort, Links, OutboundProxy, PassivePorts, Ports, Relays, Tokens],
})
export class EdgeModule {}
