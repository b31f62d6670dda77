import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { ConnectionSchema } from '@quayside/contracts/events/v1/event';
import { HostKeyService } from '@quayside/contracts/keys/v1/host_keys';
import { messageOf } from '@quayside/errors';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Client } from '@quayside/rpc';
import { Logger, Peers } from '@quayside/service';
import { hasNativeCiphers, SftpServer, type SshConnection } from '@quayside/sftp';
import type { Acceptor, Offer, Protocol } from '../listeners/protocol.ts';
import { Sessions } from '../sign-in/sessions.service.ts';
import { driverOf } from './file-system.driver.ts';

@Injectable()
export class SftpProtocol implements Protocol {
  readonly listeners = ['sftp'] as const;
  private readonly hostKeys: Client<typeof HostKeyService>;
  private readonly serverOfSite = new Map<string, SftpServer>();

  constructor(
    private readonly sessions: Sessions,
    private readonly logger: Logger,
    peers: Peers,
  ) {
    this.hostKeys = peers.client(HostKeyService);
    if (!hasNativeCiphers) {
      logger.warn(
        `The native ciphers of ssh2 are not built for Node ${process.version}, so SFTP will be several times slower. ` +
          'Install a C++ compiler, make and Python, and run "npm run build".',
      );
    }
  }

  async acceptorFor({ site: { name: site } }: Offer, signal: AbortSignal): Promise<Acceptor> {
    const server =
      this.serverOfSite.get(site) ??
      (await SftpServer.create((await this.hostKeys.useHostKeys({ site }, { signal })).privateKeys));
    this.serverOfSite.set(site, server);
    return (stream, addresses) => void this.serve(server, site, stream, addresses);
  }

  private async serve(server: SftpServer, site: string, stream: Duplex, addresses: Addresses): Promise<void> {
    const id = randomUUID();
    const logged = { site, connection: id, remoteAddress: addresses.remoteAddress };
    const session = this.sessions.begin({
      site,
      describe: () => create(ConnectionSchema, { id, protocol: 'sftp', ...addresses, client: ssh.clientVersion }),
      hangUp: (description) => ssh.close(description),
      idleMs: () => 0,
    });
    const ssh: SshConnection = server.serve(stream, {
      acceptsKey: (login, key) => session.acceptsKey(login, key),
      signIn: async (login, credential) => {
        const result = await session.signIn(login, [credential]);
        return result.outcome === 'accepted' ? driverOf(result.account.files) : undefined;
      },
      unexpectedError: (error) => this.logger.error('An SFTP request failed', { ...logged, error }),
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
