import { create } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import * as api from '@quayside/contracts/keys/v1/pending_certificates';
import { TrustedCertificateSchema } from '@quayside/contracts/keys/v1/trusted_certificates';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { decodeDetails } from '../x509/details.mapper.ts';
import type { PendingCertificateRow } from './pending-certificate.entity.ts';
import { PendingCertificates } from './pending-certificates.service.ts';
import { TrustedCertificates } from './trusted-certificates.service.ts';

@RpcController(api.PendingCertificateService)
export class PendingCertificatesController {
  constructor(
    private readonly pending: PendingCertificates,
    private readonly trusted: TrustedCertificates,
  ) {}

  async listPendingCertificates({
    site,
  }: api.ListPendingCertificatesRequest): Reply<typeof api.ListPendingCertificatesResponseSchema> {
    return { pendingCertificates: (await this.pending.list(site)).map(present) };
  }

  async getPendingCertificate(
    request: api.GetPendingCertificateRequest,
  ): Reply<typeof api.GetPendingCertificateResponseSchema> {
    return { pendingCertificate: present(await this.pending.require(request.site, request.fingerprint)) };
  }

  async deletePendingCertificate(
    request: api.DeletePendingCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeletePendingCertificateResponseSchema> {
    await this.pending.delete(request.site, request.fingerprint, actor);
    return {};
  }

  /** A self-signed certificate from "openssl req" says that it may issue others, and approving it must not allow that. */
  async approvePendingCertificate(
    { site, fingerprint, name }: api.ApprovePendingCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ApprovePendingCertificateResponseSchema> {
    const row = await this.pending.require(site, fingerprint);
    const given = { name: name || nameFor(row), certificate: Buffer.from(row.pem), authority: false };
    const resource = create(TrustedCertificateSchema, given);
    return { trustedCertificate: await this.trusted.store.create({ site, dryRun: false }, resource, actor) };
  }
}

function present(row: PendingCertificateRow): api.PendingCertificate {
  const { pem, problem, remoteAddress } = row;
  const rest = { details: decodeDetails(row), firstSeenAt: timestampFromDate(row.firstSeenAt) };
  return create(api.PendingCertificateSchema, { pem, problem, remoteAddress, ...rest });
}

/** A stranger chose the common name, and this one gets typed into shells. */
function nameFor(row: PendingCertificateRow): string {
  const words =
    decodeDetails(row)
      .subject?.commonName.slice(0, 64)
      .match(/[\p{L}\p{N}.@_]+/gu) ?? [];
  return [...words, row.fingerprint.slice(0, 8)].join('-');
}
