import { createHash } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { ClientCertificates } from '@quayside/contracts/admin/v1/tls';
import type { Connection } from '@quayside/contracts/events/v1/event';
import type { TrustService } from '@quayside/contracts/keys/v1/trust';
import { QuaysideError } from '@quayside/errors';
import type { Client } from '@quayside/rpc';
import type { Credential } from '../sign-in/credentials.ts';
import { ClientChains } from './client-chains.ts';

export interface TlsInputs {
  readonly site: string;
  readonly options: SecureContextOptions;
  readonly clientCertificates: ClientCertificates;
  readonly smartCards: boolean;
}

/** One listener's TLS, as it is at one time. */
export class ListenerTls {
  readonly options: SecureContextOptions;
  /** For a server's TLSSocket. It lets any certificate through the handshake, for `admit` to judge. */
  readonly socketOptions: { secureContext: SecureContext; requestCert: boolean; rejectUnauthorized: false };
  private readonly chains = new ClientChains();

  constructor(
    private readonly inputs: TlsInputs,
    private readonly trust: Client<typeof TrustService>,
  ) {
    this.options = inputs.options;
    const requestCert = inputs.clientCertificates !== ClientCertificates.NONE;
    this.socketOptions = { secureContext: createSecureContext(inputs.options), requestCert, rejectUnauthorized: false };
  }

  /**
   * To be called after the handshake, before anything that the client sends is acted on. It fails with `denied` if the
   * site demands a trusted certificate and the client has none, and gives the certificate if that can sign a user in.
   */
  async admit(socket: TLSSocket, connection: Connection): Promise<Credential | undefined> {
    const { site, clientCertificates, smartCards } = this.inputs;
    if (clientCertificates === ClientCertificates.NONE) return undefined;
    const chain = this.chains.of(socket);
    const [own] = chain;
    const { trusted, certificateId, problem } = own
      ? await this.trust.checkClientCertificate({ site, chain, connection })
      : { trusted: false, certificateId: '', problem: 'none was given' };
    if (!trusted && clientCertificates === ClientCertificates.REQUIRED) {
      throw new QuaysideError('denied', `This site needs a trusted client certificate: ${problem}`);
    }
    if (trusted) this.chains.keep(chain);
    if (!own || !trusted || (certificateId === '' && !smartCards)) return undefined;
    const fingerprint = createHash('sha256').update(own).digest('hex');
    return { method: 'certificate', certificateId, fingerprint, chain: smartCards ? chain : undefined };
  }
}
