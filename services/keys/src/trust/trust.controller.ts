import * as api from '@quayside/contracts/keys/v1/trust';
import { RpcController, type Reply } from '@quayside/service';
import { Certificates } from '../certificates/certificates.service.ts';
import { SelfSigned } from '../certificates/self-signed.service.ts';
import { ClientCheck } from './client-check.service.ts';
import { KeyResolver } from './key-resolver.service.ts';

@RpcController(api.TrustService)
export class TrustController {
  constructor(
    private readonly certificates: Certificates,
    private readonly selfSigned: SelfSigned,
    private readonly clientCheck: ClientCheck,
    private readonly resolver: KeyResolver,
  ) {}

  useCertificate({ site, name, host }: api.UseCertificateRequest): Reply<typeof api.UseCertificateResponseSchema> {
    return name === '' ? this.selfSigned.use(site, host) : this.certificates.use(site, name);
  }

  checkClientCertificate(
    request: api.CheckClientCertificateRequest,
  ): Reply<typeof api.CheckClientCertificateResponseSchema> {
    return this.clientCheck.judge(request);
  }

  resolveKeys(request: api.ResolveKeysRequest): Reply<typeof api.ResolveKeysResponseSchema> {
    return this.resolver.resolve(request);
  }
}
