import { Module } from '@nestjs/common';
import { SignalsModule } from '@quayside/events/signals';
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
    Listeners,
    Sessions,
    SiteTls,
    SshServers,
    Traffic,
    UserFiles,
    UserTokens,
  ],
})
export class GatewayModule {}
