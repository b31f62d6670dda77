import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import {
  labelOf,
  pemOf,
  requireUsable,
  selfSign,
  signingRequestFor,
  signRequest,
  type Validity,
} from '@quayside/certificates';
import type { Actor } from '@quayside/contracts/events/v1/event';
import * as api from '@quayside/contracts/keys/v1/certificates';
import { KeyType } from '@quayside/contracts/keys/v1/key_types';
import type { DistinguishedName } from '@quayside/contracts/keys/v1/x509';
import { invalidField } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock, type Reply } from '@quayside/service';
import { inField } from '../in-field.ts';
import { generateKey } from '../key-pairs/key-pair.ts';
import { describe } from '../x509/details.mapper.ts';
import { Certificates } from './certificates.service.ts';

const DAY = 86_400_000;
/** For a partner whose clock is behind. */
const BACKDATE_MS = 3_600_000;
const HOLDER_DAYS = 365;
const AUTHORITY_DAYS = 3650;

@Injectable()
export class CertificateIssuer {
  constructor(
    private readonly certificates: Certificates,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async generate(
    request: api.GenerateCertificateRequest,
    actor: Actor,
  ): Reply<typeof api.GenerateCertificateResponseSchema> {
    const { site, name, alternativeNames, authority: isAuthority } = request;
    const key = await generateKey(request.keyType || KeyType.RSA, request.keyBits);
    const profile = { subject: request.subject as DistinguishedName, alternativeNames, isAuthority };
    const validity = this.validity(request.days ?? (isAuthority ? AUTHORITY_DAYS : HOLDER_DAYS));
    const certificate = await inField('alternativeNames', () => selfSign(key, profile, validity));
    const signingRequest = await signingRequestFor({ certificate, key });
    const files = { certificate: certificate.raw, privateKey: key.export({ type: 'pkcs8', format: 'der' }) };
    const resource = create(api.CertificateSchema, { name, ...files });
    return {
      certificate: await this.certificates.store.create({ site, dryRun: false }, resource, actor),
      signingRequest,
    };
  }

  async signingRequest({
    site,
    name,
  }: api.GetSigningRequestRequest): Reply<typeof api.GetSigningRequestResponseSchema> {
    const { chain, key } = await this.certificates.held(site, name);
    return { signingRequest: await signingRequestFor({ certificate: chain[0], key }) };
  }

  async sign(request: api.SignCertificateRequest, actor: Actor): Reply<typeof api.SignCertificateResponseSchema> {
    const { site, name, days } = request;
    const { chain, key } = await this.certificates.held(site, name);
    const [certificate] = chain;
    if (!certificate.ca) throw invalidField('name', `"${name}" may not issue certificates; generate an authority`);
    await inField('name', () => requireUsable(certificate, this.clock.now()));
    const wanted = this.validity(days ?? HOLDER_DAYS);
    const end = certificate.validToDate;
    if (days !== undefined && wanted.notAfter > end) {
      const left = Math.floor((end.getTime() - this.clock.now()) / DAY);
      throw invalidField('days', `expected at most ${left}, as the authority's certificate ends then`);
    }
    const validity = { ...wanted, notAfter: wanted.notAfter > end ? end : wanted.notAfter };
    const signed = await inField('signingRequest', () =>
      signRequest(request.signingRequest, { certificate, key }, validity),
    );
    const details = describe(signed);
    const message = `Issued ${labelOf(signed)} with the fingerprint ${details.fingerprint}`;
    await this.outbox.record({
      type: 'certificate.signed',
      site,
      actor,
      change: { kind: 'certificate', name },
      message,
    });
    return { pem: pemOf([signed, ...chain]), details };
  }

  private validity(days: number): Validity {
    const now = this.clock.now();
    return { notBefore: new Date(now - BACKDATE_MS), notAfter: new Date(now + days * DAY) };
  }
}
