import * as api from '@quayside/contracts/keys/v1/trust';
import { RpcController, type Reply } from '@quayside/service';
import { Certificates } from '../certificates/certificates.service.ts';
import { SelfSigned } from '../certificates/self-signed.service.ts';

@RpcController(api.TrustService)
export class TrustController {
  constructor(
    private readonly certificates: Certificates,
    private readonly selfSigned: SelfSigned,
  ) {}

  useCertificate({ site, name, host }: api.UseCertificateRequest): Reply<typeof api.UseCertificateResponseSchema> {
    return name === '' ? this.selfSigned.use(site, host) : this.certificates.use(site, name);
  }

  async checkClientCertificate(): Reply<typeof api.CheckClientCertificateResponseSchema> {
    return { trusted: false, problem: 'the site trusts no certificate' };
  }

  async resolveKeys(): Reply<typeof api.ResolveKeysResponseSchema> {
    return {};
  }
}
