import { Module } from '@nestjs/common';
import { SignalsModule } from '@quayside/events/signals';
import { EdgeLinksController } from './edge/edge-links.controller.ts';
import { Edges } from './edge/edges.service.ts';
import { Tunnels } from './edge/tunnels.service.ts';
import { FtpProtocol } from './ftp/ftp.protocol.ts';
import { HttpProtocol } from './http/http.protocol.ts';
import { UserTokens } from './http/user-tokens.service.ts';
import { Listeners } from './listeners/listeners.service.ts';
import { PROTOCOLS, type Protocol } from './listeners/protocol.ts';
import { Traffic } from './listeners/traffic.metrics.ts';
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
    SiteTls,
    SshServers,
    Traffic,
    Tunnels,
    UserFiles,
    UserTokens,
  ],
})
export class GatewayModule {}
