import { Injectable } from '@nestjs/common';
import type { KeyReference, ResolveKeysRequest, ResolveKeysResponseSchema } from '@quayside/contracts/keys/v1/trust';
import { Database } from '@quayside/database';
import { foldName, type ResourceRow } from '@quayside/resources';
import type { Reply } from '@quayside/service';
import { SshKeyRow } from '../ssh-keys/ssh-key.entity.ts';
import { SshKeys } from '../ssh-keys/ssh-keys.service.ts';
import { TrustedCertificateRow } from '../trusted-certificates/trusted-certificate.entity.ts';
import { TrustedCertificates } from '../trusted-certificates/trusted-certificates.service.ts';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

@Injectable()
export class KeyResolver {
  constructor(
    private readonly sshKeys: SshKeys,
    private readonly trusted: TrustedCertificates,
    private readonly database: Database,
  ) {}

  async resolve(request: ResolveKeysRequest): Reply<typeof ResolveKeysResponseSchema> {
    const [keys, certificates] = await Promise.all([
      this.find(SshKeyRow, '', request.sshKeys),
      this.find(TrustedCertificateRow, request.site, request.trustedCertificates),
    ]);
    return {
      sshKeys: keys.map((row) => ({ id: row.id, name: this.sshKeys.store.specOf(row).name, publicKey: row.blob })),
      trustedCertificates: certificates.map((row) => ({
        id: row.id,
        name: this.trusted.store.specOf(row).name,
        fingerprint: row.fingerprint,
      })),
    };
  }

  /** In the order of the request. An ID finds nothing by name, so no new entry can step in for a removed one. */
  private async find<Row extends ResourceRow>(
    entity: new () => Row,
    site: string,
    wanted: KeyReference[],
  ): Promise<Row[]> {
    if (wanted.length === 0) return [];
    const keys = wanted.map(({ id, name }) => foldName(id || name));
    const ids = keys.filter((key) => UUID.test(key));
    const rows = await this.database.use((manager) =>
      manager
        .createQueryBuilder(entity, 'each')
        .where('each.site = :site AND (each.id = ANY(:ids) OR each.key = ANY(:keys))', { site, ids, keys })
        .getMany(),
    );
    const byId = new Map(rows.map((row) => [row.id, row]));
    const byName = new Map(rows.map((row) => [row.key, row]));
    return keys.flatMap((key, index) => byId.get(key) ?? (wanted[index]?.id ? undefined : byName.get(key)) ?? []);
  }
}
