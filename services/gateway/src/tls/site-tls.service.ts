import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { ClientCertificates } from '@quayside/contracts/admin/v1/tls';
import { TrustService } from '@quayside/contracts/keys/v1/trust';
import type { Client } from '@quayside/rpc';
import { Logger, Peers } from '@quayside/service';
import { decide, inboundLevels, type TlsListener } from '@quayside/tls-policy';
import type { Offer } from '../listeners/protocol.ts';
import { ListenerTls, type TlsInputs } from './listener-tls.ts';

/** Gives each listener its certificate and policy. */
@Injectable()
export class SiteTls {
  private readonly trust: Client<typeof TrustService>;
  private readonly latest = new Map<string, { inputs: TlsInputs; problems: string[]; tls: ListenerTls }>();

  constructor(
    private readonly logger: Logger,
    peers: Peers,
  ) {
    this.trust = peers.client(TrustService);
  }

  /** The same object for as long as nothing changes, so that clients can resume their sessions. */
  async of({ site, server }: Offer, listener: TlsListener, signal: AbortSignal): Promise<ListenerTls> {
    const host = site.httpOptions?.domain?.replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
    const wanted = { site: site.name, name: site.tls?.certificate, host };
    const { chain, privateKey } = await this.trust.useCertificate(wanted, { signal });
    const { options, problems } = decide(inboundLevels(listener, site.tls, server.tls), { fips: server.fips?.tls });
    const smartCards = site.authManager?.smartCards === true;
    const asked = site.tls?.clientCertificates ?? ClientCertificates.NONE;
    const inputs: TlsInputs = {
      site: site.name,
      options: { ...options, cert: chain, key: privateKey, sessionIdContext: 'quayside' },
      clientCertificates: smartCards && asked === ClientCertificates.NONE ? ClientCertificates.OPTIONAL : asked,
      smartCards,
    };
    const key = `${site.name}/${listener}`;
    const last = this.latest.get(key);
    if (!isDeepStrictEqual(problems, last?.problems)) {
      for (const problem of problems) this.logger.error(problem, { site: site.name, listener });
    }
    const tls = last && isDeepStrictEqual(inputs, last.inputs) ? last.tls : new ListenerTls(inputs, this.trust);
    this.latest.set(key, { inputs, problems, tls });
    return tls;
  }
}
