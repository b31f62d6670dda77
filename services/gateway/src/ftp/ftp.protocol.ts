import { Socket } from 'node:net';
import { Injectable } from '@nestjs/common';
import { NameEncoding } from '@quayside/contracts/admin/v1/listeners';
import { DEFAULT_LIMITS, FtpConnection, SocketNetwork, type FtpDriver, type FtpOptions } from '@quayside/ftp';
import { AddressList, normalAddress } from '@quayside/proxy-protocol';
import { Logger, Settings } from '@quayside/service';
import { EdgeNetwork } from '../edge/edge-network.ts';
import { Tunnels } from '../edge/tunnels.service.ts';
import type { Acceptor, Offer, Protocol } from '../listeners/protocol.ts';
import { Traffic } from '../listeners/traffic.metrics.ts';
import { OwnPasswords } from '../sign-in/own-passwords.service.ts';
import { Sessions } from '../sign-in/sessions.service.ts';
import type { ListenerTls } from '../tls/listener-tls.ts';
import { SiteTls } from '../tls/site-tls.service.ts';
import { FtpCaller } from './ftp.caller.ts';

@Injectable()
export class FtpProtocol implements Protocol {
  readonly listeners = ['ftp', 'ftpsExplicit', 'ftpsImplicit'] as const;

  constructor(
    private readonly sessions: Sessions,
    private readonly passwords: OwnPasswords,
    private readonly siteTls: SiteTls,
    private readonly traffic: Traffic,
    private readonly tunnels: Tunnels,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  async acceptorFor(offer: Offer, signal: AbortSignal): Promise<Acceptor> {
    const { sessions, passwords, logger, settings } = this;
    const site = offer.site.name;
    const secured = (['ftpsExplicit', 'ftpsImplicit'] as const).find((name) => offer.listeners.includes(name));
    const tls = secured && (await this.siteTls.of(offer, secured, signal));
    const options = optionsOf(offer, tls);
    const { minPort, maxPort, proxyProtocol } = offer.site.ftpOptions?.passive ?? {};
    const data = {
      ports:
        minPort && maxPort ? { min: minPort + settings.portOffset, max: maxPort + settings.portOffset } : undefined,
      proxies: proxyProtocol ? new AddressList(offer.site.trustedProxies) : undefined,
      connected: (socket: Socket) => this.traffic.watch(socket, { site, protocol: 'ftpData' }),
    };
    return (stream, addresses) => {
      const host = normalAddress((stream instanceof Socket && stream.localAddress) || settings.listen);
      const link = this.tunnels.linkOf(stream);
      if (offer.where === 'edge' && !link) return void stream.destroy();
      const network = link
        ? new EdgeNetwork(link, offer.site, addresses.localAddress, data.connected)
        : new SocketNetwork({ ...data, host });
      const passiveAddress = link?.state.edge?.passiveAddress ?? options.passiveAddress;
      const connect = (driver: FtpDriver): FtpConnection =>
        new FtpConnection(stream, addresses, { ...options, passiveAddress }, driver, network);
      void new FtpCaller({ site, stream, tls, sessions, passwords, logger }, addresses, connect).finish();
    };
  }
}

function optionsOf({ site, server, listeners, where }: Offer, tls?: ListenerTls): FtpOptions {
  const { ftpOptions } = site;
  return {
    allowPlain: listeners.includes('ftp'),
    tls: tls && {
      implicit: listeners.includes('ftpsImplicit'),
      secureContext: tls.socketOptions.secureContext,
      contextOptions: tls.options,
      requestCert: tls.socketOptions.requestCert,
      requireResumption: ftpOptions?.requireTlsResumption ?? false,
      allowClearCommands: server.ftps?.allowClearCommandChannel ?? false,
      allowClearData: server.ftps?.allowClearDataChannel ?? false,
    },
    banner: site.banner,
    exitMessage: ftpOptions?.exitMessage,
    asciiNames: ftpOptions?.encoding === NameEncoding.ASCII,
    listingsInUtc: site.listingsInUtc ?? true,
    passiveAddress: (where === 'edge' ? site.edge : ftpOptions)?.passive?.address,
    limits: DEFAULT_LIMITS,
  };
}
