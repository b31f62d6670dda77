import { createPrivateKey } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { Injectable } from '@nestjs/common';
import { CertificateSchema } from '@quayside/contracts/keys/v1/certificates';
import { Database } from '@quayside/database';
import { invalidField, messageOf } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Vault } from '../vault/vault.service.ts';
import { CertificateRow } from './certificate.entity.ts';

@Injectable()
export class Certificates {
  readonly store: ResourceStore<typeof CertificateSchema, CertificateRow>;

  constructor(
    stores: ResourceStores,
    private readonly vault: Vault,
    private readonly database: Database,
  ) {
    const prepare = (draft: Draft<typeof CertificateSchema, CertificateRow>): string[] => this.prepare(draft);
    this.store = stores.of({ schema: CertificateSchema, entity: CertificateRow, signals: ['sites'], prepare });
  }

  async use(site: string, name: string): Promise<{ chain: string; privateKey: string }> {
    const row = await this.database.use((manager) => this.store.require(manager, site, name));
    const key = await this.vault.open(['certificate', site, row.id], row.sealedKey);
    return { chain: row.chain, privateKey: key.toString() };
  }

  private prepare({ row, next, previous }: Draft<typeof CertificateSchema, CertificateRow>): string[] {
    if (!next.certificate && previous) return [];
    if (!next.certificate) throw invalidField('certificate', 'is required');
    const text = Buffer.from(next.certificate).toString();
    const chain = `${text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g)?.join('\n')}\n`;
    if (chain === row.chain) return [];
    try {
      const given = createPrivateKey({ key: Buffer.from(next.key ?? next.certificate), passphrase: next.passphrase });
      const key = given.export({ type: 'pkcs8', format: 'pem' });
      createSecureContext({ cert: chain, key });
      row.sealedKey = this.vault.seal(['certificate', row.site, row.id], Buffer.from(key));
    } catch (error) {
      throw invalidField('certificate', messageOf(error));
    }
    row.chain = chain;
    return ['certificate'];
  }
}
