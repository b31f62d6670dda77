import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { ConnectionSchema } from '@quayside/contracts/events/v1/event';
import { messageOf } from '@quayside/errors';
import type { Addresses } from '@quayside/proxy-protocol';
import { Logger } from '@quayside/service';
import { hasNativeCiphers, type SshConnection, type SshServer } from '@quayside/ssh';
import type { Acceptor, Offer, Protocol } from '../listeners/protocol.ts';
import { Sessions } from '../sign-in/sessions.service.ts';
import { Programs } from './programs.ts';
import { SshServers } from './ssh-servers.service.ts';

/** SFTP and SCP, which share a port and a sign-in. */
@Injectable()
export class SshProtocol implements Protocol {
  readonly listeners = ['sftp'] as const;

  constructor(
    private readonly servers: SshServers,
    private readonly sessions: Sessions,
    private readonly logger: Logger,
  ) {
    if (!hasNativeCiphers) {
      logger.warn(
        `The native ciphers of ssh2 are not built for Node ${process.version}, so SFTP will be several times slower. ` +
          'Install a C++ compiler, make and Python, and run "npm run build".',
      );
    }
  }

  async acceptorFor(offer: Offer, signal: AbortSignal): Promise<Acceptor> {
    const { site } = offer;
    const server = await this.servers.of(offer, signal);
    return (stream, addresses) => void this.serve(server, site, stream, addresses);
  }

  private async serve(server: SshServer, site: Site, stream: Duplex, addresses: Addresses): Promise<void> {
    const id = randomUUID();
    const logged = { site: site.name, connection: id, remoteAddress: addresses.remoteAddress };
    let programs: Programs | undefined;
    const session = this.sessions.begin({
      site: site.name,
      stream,
      describe: () => create(ConnectionSchema, { id, protocol: 'sftp', ...addresses, client: ssh.clientVersion }),
      hangUp: (description) => ssh.close(description),
      idleMs: () => (programs ? ssh.idleMs : 0),
      isTransferring: () => ssh.hasOpenFiles,
      usesAllowedProtocols: () => programs?.areAllowed ?? true,
    });
    const ssh: SshConnection = server.serve(stream, {
      acceptsKey: (login, key) => session.acceptsKey(login, key),
      signIn: async (login, credentials) => {
        const mayContinue = credentials.filter(({ method }) => method !== 'code').length === 1;
        const result = await session.signIn(login, credentials, { mayContinue, mayPrompt: true });
        if (result.outcome === 'passwordChange' || result.outcome === 'challenge') return result;
        if (result.outcome === 'turnedAway') ssh.close(result.message);
        if (result.outcome !== 'accepted')
          return { outcome: result.outcome === 'incomplete' ? 'incomplete' : 'refused' };
        programs = new Programs(
          result.account,
          site,
          (protocol) =>
            this.logger.info('A protocol that the account may not use was refused', { ...logged, login, protocol }),
          (isValid) => session.noteCommand(isValid),
        );
        return { outcome: 'accepted', launch: programs.launch };
      },
      unexpectedError: (error) => this.logger.error('An SFTP or SCP request failed', { ...logged, error }),
    });

    const { reason, error, lastKeyAttempt } = await ssh.ended;
    const client = ssh.clientVersion;
    // What never spoke SSH is a health probe or a port scan.
    if (error !== undefined && client !== undefined) {
      this.logger.info('An SSH connection was ended', { ...logged, client, cause: messageOf(error) });
    }
    if (lastKeyAttempt?.problem !== undefined) {
      const { login, problem } = lastKeyAttempt;
      this.logger.info('An SSH key could not be used', { ...logged, client, login, cause: problem });
    }
    await session.end({ reason, keyLogin: lastKeyAttempt?.login });
  }
}
