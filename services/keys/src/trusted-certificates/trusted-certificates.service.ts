import { X509Certificate } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { fingerprintOf, requireUsable, soleCertificate, type Chain } from '@quayside/certificates';
import {
  TrustedCertificateSchema,
  type ExportTrustedCertificateRequest,
} from '@quayside/contracts/keys/v1/trusted_certificates';
import { Database } from '@quayside/database';
import { invalidField } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Clock } from '@quayside/service';
import { In } from 'typeorm';
import { inField } from '../in-field.ts';
import { SlowWork } from '../slow-work/slow-work.service.ts';
import { decodeDetails, encodeDetails } from '../x509/details.mapper.ts';
import { formatOf } from '../x509/format.mapper.ts';
import { PendingCertificateRow } from './pending-certificate.entity.ts';
import { nameKeyOf, TrustedCertificateRow } from './trusted-certificate.entity.ts';

@Injectable()
export class TrustedCertificates {
  readonly store: ResourceStore<typeof TrustedCertificateSchema, TrustedCertificateRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
    private readonly slow: SlowWork,
    private readonly clock: Clock,
  ) {
    this.store = stores.of({
      schema: TrustedCertificateSchema,
      entity: TrustedCertificateRow,
      signals: ['access'],
      prepare: (draft) => this.prepare(draft),
      async saved({ tx, row: { site, fingerprint } }) {
        await tx.delete(PendingCertificateRow, { site, fingerprint });
      },
      present(found) {
        for (const { row, resource } of found) resource.details = decodeDetails(row);
      },
    });
  }

  /** The ID of the client's own certificate if that is trusted, and the authorities that its chain names. */
  async concerning(site: string, chain: Chain): Promise<{ id?: string; authorities: X509Certificate[] }> {
    const fingerprint = fingerprintOf(chain[0]);
    const issuesAs = In(chain.map(({ issuer }) => nameKeyOf(issuer)));
    const rows = await this.database.use((manager) =>
      manager.findBy(TrustedCertificateRow, [
        { site, fingerprint },
        { site, issuesAs },
      ]),
    );
    const pinned = rows.find((row) => row.fingerprint === fingerprint);
    return pinned ? { id: pinned.id, authorities: [] } : { authorities: rows.map((row) => this.certificateOf(row)) };
  }

  async export(request: ExportTrustedCertificateRequest): Promise<Uint8Array> {
    const { site, name, passphrase } = request;
    const format = formatOf(request);
    const row = await this.database.use((manager) => this.store.require(manager, site, name));
    const chain = [this.certificateOf(row)] as const;
    return (await this.slow.run('exportCertificate', { format, chain, name, passphrase })).content;
  }

  private async prepare(draft: Draft<typeof TrustedCertificateSchema, TrustedCertificateRow>): Promise<void> {
    const { tx, row, next } = draft;
    const certificate = await inField('certificate', async () =>
      soleCertificate(await this.slow.run('readCertificateFile', next.certificate ?? new Uint8Array())),
    );
    if (next.authority && !certificate.ca) throw invalidField('authority', 'this certificate may not issue others');
    next.certificate = new TextEncoder().encode(certificate.toString());
    row.issuesAs = (next.authority ?? certificate.ca) ? nameKeyOf(certificate.subject) : null;

    // A certificate that has expired since its import must not make an unchanged configuration fail.
    const fingerprint = fingerprintOf(certificate);
    if (fingerprint === row.fingerprint) return;
    await inField('certificate', () => requireUsable(certificate, this.clock.now()));
    await this.database.lock(tx, `trusted/${row.site}/${fingerprint}`);
    const other = await tx.findOneBy(TrustedCertificateRow, { site: row.site, fingerprint });
    if (other) {
      throw invalidField('certificate', `this certificate is already trusted as "${this.store.specOf(other).name}"`);
    }
    Object.assign(row, { fingerprint, details: encodeDetails(certificate) });
  }

  private certificateOf(row: TrustedCertificateRow): X509Certificate {
    return new X509Certificate(this.store.specOf(row).certificate ?? '');
  }
}
