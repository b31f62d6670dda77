import { X509Certificate } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { clientProblem, detailsOf, timeProblem, type Chain } from '@quayside/certificates';
import type { CheckClientCertificateRequest } from '@quayside/contracts/keys/v1/trust';
import { Clock } from '@quayside/service';
import { PendingCertificates } from '../trusted-certificates/pending-certificates.service.ts';
import { TrustedCertificates } from '../trusted-certificates/trusted-certificates.service.ts';

const MAX_CHAIN = 8;
const MAX_CERTIFICATE_BYTES = 16 * 1024;

export type Verdict = { trusted: true; certificateId?: string } | { trusted: false; problem: string };

@Injectable()
export class ClientCheck {
  constructor(
    private readonly trusted: TrustedCertificates,
    private readonly pending: PendingCertificates,
    private readonly clock: Clock,
  ) {}

  async judge({ site, chain: given, connection }: CheckClientCertificateRequest): Promise<Verdict> {
    if (given.some(({ length }) => length > MAX_CERTIFICATE_BYTES)) {
      return { trusted: false, problem: `a certificate is larger than ${MAX_CERTIFICATE_BYTES / 1024} KiB` };
    }
    const chain = parse(given.slice(0, MAX_CHAIN));
    if (!chain) return { trusted: false, problem: 'the certificate cannot be read' };

    const { id, authorities } = await this.trusted.concerning(site, chain);
    if (id !== undefined) {
      const problem = timeProblem(chain[0], this.clock.now());
      return problem ? { trusted: false, problem: `the certificate ${problem}` } : { trusted: true, certificateId: id };
    }
    const problem = clientProblem(chain, authorities, this.clock.now());
    if (problem === undefined) return { trusted: true };
    await this.pending.note(site, chain[0], problem, connection);
    return { trusted: false, problem };
  }
}

/** OpenSSL leaves keys and extensions unread until they are asked for, so the details are tried too. */
function parse(given: Uint8Array[]): Chain | undefined {
  try {
    const [own, ...issuers] = given.map((der) => new X509Certificate(der));
    return own && detailsOf(own) && [own, ...issuers];
  } catch {
    return undefined;
  }
}
