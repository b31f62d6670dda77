import { randomUUID } from 'node:crypto';
import * as api from '@quayside/contracts/keys/v1/host_keys';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock, RpcController, type Reply } from '@quayside/service';
import { generateHostKeys, parsePublicKeys } from '@quayside/ssh-keys';
import { Vault } from '../vault/vault.service.ts';
import { HostKeyRow } from './host-key.entity.ts';

@RpcController(api.HostKeyService)
export class HostKeysController {
  constructor(
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async listHostKeys({ site }: api.ListHostKeysRequest): Reply<typeof api.ListHostKeysResponseSchema> {
    const keys = (await this.keysOf(site)).flatMap((row) => parsePublicKeys(row.publicKey));
    return { hostKeys: keys.map(({ algorithm, fingerprint, line }) => ({ algorithm, fingerprint, publicKey: line })) };
  }

  async useHostKeys({ site }: api.UseHostKeysRequest): Reply<typeof api.UseHostKeysResponseSchema> {
    const rows = await this.keysOf(site);
    const keys = await Promise.all(rows.map((row) => this.vault.open(['hostKey', site, row.publicKey], row.sealedKey)));
    return { privateKeys: keys.map((key) => key.toString()) };
  }

  private keysOf(site: string): Promise<HostKeyRow[]> {
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `hostKeys/${site}`);
      const rows = await tx.find(HostKeyRow, { where: { site }, order: { position: 'ASC' } });
      return rows.length > 0 ? rows : this.make(tx, site);
    });
  }

  private async make(tx: Transaction, site: string): Promise<HostKeyRow[]> {
    const keys = await generateHostKeys();
    const rows = keys.map(({ privateKey, publicKey: { line } }, position) => ({
      id: randomUUID(),
      site,
      position,
      publicKey: line,
      sealedKey: this.vault.seal(['hostKey', site, line], Buffer.from(privateKey)),
      createdAt: new Date(this.clock.now()),
    }));
    await tx.insert(HostKeyRow, rows);
    for (const { publicKey } of keys) {
      const change = { kind: 'hostKey', name: `${publicKey.algorithm} ${publicKey.fingerprint}` };
      await this.outbox.add(tx, { type: 'hostKey.created', site, change });
    }
    return rows;
  }
}
