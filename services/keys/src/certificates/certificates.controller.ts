import * as api from '@quayside/contracts/keys/v1/certificates';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { CertificateExporter } from './certificate-exporter.service.ts';
import { CertificateIssuer } from './certificate-issuer.service.ts';
import { Certificates } from './certificates.service.ts';

@RpcController(api.CertificateService)
export class CertificatesController {
  constructor(
    private readonly certificates: Certificates,
    private readonly issuer: CertificateIssuer,
    private readonly exporter: CertificateExporter,
  ) {}

  async listCertificates(request: api.ListCertificatesRequest): Reply<typeof api.ListCertificatesResponseSchema> {
    const { items, nextPageToken } = await this.certificates.store.list(request);
    return { certificates: items, nextPageToken };
  }

  async getCertificate(request: api.GetCertificateRequest): Reply<typeof api.GetCertificateResponseSchema> {
    return { certificate: await this.certificates.store.get(request, request.name) };
  }

  async createCertificate(
    request: api.CreateCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateCertificateResponseSchema> {
    return { certificate: await this.certificates.store.create(request, request.certificate, actor) };
  }

  async updateCertificate(
    request: api.UpdateCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateCertificateResponseSchema> {
    const { resource, changedFields } = await this.certificates.store.update(request, request.certificate, actor);
    return { certificate: resource, changedFields };
  }

  async deleteCertificate(
    request: api.DeleteCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteCertificateResponseSchema> {
    await this.certificates.store.delete(request, request.name, actor);
    return {};
  }

  generateCertificate(
    request: api.GenerateCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.GenerateCertificateResponseSchema> {
    return this.issuer.generate(request, actor);
  }

  getSigningRequest(request: api.GetSigningRequestRequest): Reply<typeof api.GetSigningRequestResponseSchema> {
    return this.issuer.signingRequest(request);
  }

  signCertificate(
    request: api.SignCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.SignCertificateResponseSchema> {
    return this.issuer.sign(request, actor);
  }

  exportCertificate(
    request: api.ExportCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ExportCertificateResponseSchema> {
    return this.exporter.export(request, actor);
  }

  getSelfSignedCertificate(
    request: api.GetSelfSignedCertificateRequest,
  ): Reply<typeof api.GetSelfSignedCertificateResponseSchema> {
    return this.exporter.exportSelfSigned(request);
  }
}
