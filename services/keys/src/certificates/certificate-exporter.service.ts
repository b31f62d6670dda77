import { Injectable } from '@nestjs/common';
import { exportCertificate, parseChain } from '@quayside/certificates';
import type { Actor } from '@quayside/contracts/events/v1/event';
import type * as api from '@quayside/contracts/keys/v1/certificates';
import { Outbox } from '@quayside/events';
import type { Reply } from '@quayside/service';
import { passphraseForExport } from '../key-pairs/key-pair.ts';
import { SlowWork } from '../slow-work/slow-work.service.ts';
import { describe } from '../x509/details.mapper.ts';
import { formatOf } from '../x509/format.mapper.ts';
import { Certificates } from './certificates.service.ts';
import { SelfSigned } from './self-signed.service.ts';

@Injectable()
export class CertificateExporter {
  constructor(
    private readonly certificates: Certificates,
    private readonly selfSigned: SelfSigned,
    private readonly slow: SlowWork,
    private readonly outbox: Outbox,
  ) {}

  /** A key is given out only once its event is committed. */
  async export(request: api.ExportCertificateRequest, actor: Actor): Reply<typeof api.ExportCertificateResponseSchema> {
    const { site, name, withPrivateKey } = request;
    const passphrase = withPrivateKey ? passphraseForExport(request.passphrase) : request.passphrase;
    const format = formatOf(request);
    const { chain, key } = await this.certificates.held(site, name);
    const order = { format, chain, name, passphrase, key: withPrivateKey ? key : undefined };
    const files = await this.slow.run('exportCertificate', order);
    const change = { kind: 'certificate', name };
    if (withPrivateKey) await this.outbox.record({ type: 'certificate.keyExported', site, actor, change });
    return files;
  }

  async exportSelfSigned(
    request: api.GetSelfSignedCertificateRequest,
  ): Reply<typeof api.GetSelfSignedCertificateResponseSchema> {
    const format = formatOf(request);
    const chain = parseChain((await this.selfSigned.current(request.site)).certificate);
    return { content: exportCertificate({ format, chain, name: request.site }).content, details: describe(chain[0]) };
  }
}
