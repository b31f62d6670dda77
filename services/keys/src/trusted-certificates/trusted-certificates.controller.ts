import * as api from '@quayside/contracts/keys/v1/trusted_certificates';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { TrustedCertificates } from './trusted-certificates.service.ts';

@RpcController(api.TrustedCertificateService)
export class TrustedCertificatesController {
  constructor(private readonly trusted: TrustedCertificates) {}

  async listTrustedCertificates(
    request: api.ListTrustedCertificatesRequest,
  ): Reply<typeof api.ListTrustedCertificatesResponseSchema> {
    const { items, nextPageToken } = await this.trusted.store.list(request);
    return { trustedCertificates: items, nextPageToken };
  }

  async getTrustedCertificate(
    request: api.GetTrustedCertificateRequest,
  ): Reply<typeof api.GetTrustedCertificateResponseSchema> {
    return { trustedCertificate: await this.trusted.store.get(request, request.name) };
  }

  async createTrustedCertificate(
    request: api.CreateTrustedCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateTrustedCertificateResponseSchema> {
    return { trustedCertificate: await this.trusted.store.create(request, request.trustedCertificate, actor) };
  }

  async updateTrustedCertificate(
    request: api.UpdateTrustedCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateTrustedCertificateResponseSchema> {
    const { resource, changedFields } = await this.trusted.store.update(request, request.trustedCertificate, actor);
    return { trustedCertificate: resource, changedFields };
  }

  async deleteTrustedCertificate(
    request: api.DeleteTrustedCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteTrustedCertificateResponseSchema> {
    await this.trusted.store.delete(request, request.name, actor);
    return {};
  }

  async renameTrustedCertificate(
    request: api.RenameTrustedCertificateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameTrustedCertificateResponseSchema> {
    return { trustedCertificate: await this.trusted.store.rename(request, request.name, request.newName, actor) };
  }

  async exportTrustedCertificate(
    request: api.ExportTrustedCertificateRequest,
  ): Reply<typeof api.ExportTrustedCertificateResponseSchema> {
    return { content: await this.trusted.export(request) };
  }
}
