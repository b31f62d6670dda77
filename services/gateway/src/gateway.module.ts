import { Module } from '@nestjs/common';
import { SignalsModule } from '@quayside/events/signals';
import { Heartbeat, NodeActivity } from '@quayside/nodes';
import { Door } from './admission/door.service.ts';
import { Incidents } from './admission/incidents.service.ts';
import { Seats } from './admission/seats.service.ts';
import { SiteGuards } from './admission/site-guards.service.ts';
import { Wardens } from './connections/wardens.service.ts';
import { EdgeLinksController } from './edge/edge-links.controller.ts';
import { Edges } from './edge/edges.service.ts';
import { Tunnels } from './edge/tunnels.service.ts';
import { FtpProtocol } from './ftp/ftp.protocol.ts';
import { HttpProtocol } from './http/http.protocol.ts';
import { SignOnBrokers } from './http/single-sign-on.service.ts';
import { UserTokens } from './http/user-tokens.service.ts';
import { Speeds } from './limits/speeds.service.ts';
import { Listeners } from './listeners/listeners.service.ts';
import { PROTOCOLS, type Protocol } from './listeners/protocol.ts';
import { SiteStates } from './listeners/site-states.service.ts';
import { Traffic } from './listeners/traffic.metrics.ts';
import { OwnPasswords } from './sign-in/own-passwords.service.ts';
import { Sessions } from './sign-in/sessions.service.ts';
import { UserFiles } from './sign-in/user-files.service.ts';
import { SshServers } from './ssh/ssh-servers.service.ts';
import { SshProtocol } from './ssh/ssh.protocol.ts';
import { SiteTls } from './tls/site-tls.service.ts';

const protocols = [FtpProtocol, SshProtocol, HttpProtocol];

@Module({
  imports: [SignalsModule],
  providers: [
    ...protocols,
    { provide: PROTOCOLS, inject: protocols, useFactory: (...all: Protocol[]) => all },
    EdgeLinksController,
    Edges,
    Listeners,
    Sessions,
    OwnPasswords,
    SiteTls,
    SshServers,
    Traffic,
    Tunnels,
    UserFiles,
    UserTokens,
    SignOnBrokers,
    Door,
    Incidents,
    Seats,
    SiteGuards,
    SiteStates,
    Speeds,
    Wardens,
    Heartbeat,
    NodeActivity,
  ],
})
export class GatewayModule {}
