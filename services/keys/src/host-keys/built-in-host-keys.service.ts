import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { generateHostKeys } from '@quayside/ssh-keys';
import { Vault } from '../vault/vault.service.ts';
import { HostKeyRow } from './host-key.entity.ts';
import { bindingOf } from './host-key.model.ts';

/** They are never deleted, so that neither a pruned configuration nor a passing custom key can lose them. */
@Injectable()
export class BuiltInHostKeys {
  constructor(
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async of(site: string): Promise<HostKeyRow[]> {
    const find = (manager: Transaction): Promise<HostKeyRow[]> =>
      manager.find(HostKeyRow, { where: { site }, order: { position: 'ASC' } });
    const seen = await this.database.use(find);
    if (seen.length > 0) return seen;
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `hostKeys/${site}`);
      const rows = await find(tx);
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
      sealedKey: this.vault.seal(bindingOf({ site, publicKey: line }), Buffer.from(privateKey)),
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
