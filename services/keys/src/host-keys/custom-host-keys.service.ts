import { Injectable } from '@nestjs/common';
import { CustomHostKeySchema } from '@quayside/contracts/keys/v1/custom_host_keys';
import { Database } from '@quayside/database';
import { invalidField } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { decodeKeyText } from '@quayside/text';
import { inField } from '../in-field.ts';
import { SlowWork } from '../slow-work/slow-work.service.ts';
import { Vault } from '../vault/vault.service.ts';
import { CustomHostKeyRow } from './custom-host-key.entity.ts';
import { bindingOf, describe } from './host-key.model.ts';

@Injectable()
export class CustomHostKeys {
  readonly store: ResourceStore<typeof CustomHostKeySchema, CustomHostKeyRow>;

  constructor(
    stores: ResourceStores,
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly slow: SlowWork,
  ) {
    this.store = stores.of({
      schema: CustomHostKeySchema,
      entity: CustomHostKeyRow,
      eventNoun: 'hostKey',
      signals: ['sites'],
      prepare: (draft) => this.prepare(draft),
      present(found) {
        for (const { row, resource } of found) Object.assign(resource, describe(row.publicKey));
      },
    });
  }

  async of(site: string): Promise<{ rows: CustomHostKeyRow[]; withBuiltIn: boolean }> {
    const rows = await this.database.use((manager) =>
      manager.find(CustomHostKeyRow, { where: { site }, order: { key: 'ASC' } }),
    );
    return { rows, withBuiltIn: rows.length === 0 || rows.some((row) => this.store.specOf(row).keepBuiltIn) };
  }

  private async prepare({
    tx,
    row,
    next,
    names,
  }: Draft<typeof CustomHostKeySchema, CustomHostKeyRow>): Promise<string[]> {
    if (!names('privateKey')) return [];
    const file = next.privateKey;
    if (!file) throw invalidField('privateKey', 'is required');
    const { privateKey, publicKey } = await inField('privateKey', () =>
      this.slow.run('readSshKey', textOf(file), next.passphrase),
    );
    if (publicKey === row.publicKey) return [];

    const { algorithm } = describe(publicKey);
    await this.database.lock(tx, `customHostKeys/${row.site}`);
    const other = await tx.findOneBy(CustomHostKeyRow, { site: row.site, algorithm });
    if (other && other.id !== row.id) {
      const { name } = this.store.specOf(other);
      throw invalidField('privateKey', `the site's ${algorithm} key is "${name}"; to replace it, use that name`);
    }
    Object.assign(row, { algorithm, publicKey });
    row.sealedKey = this.vault.seal(bindingOf(row), Buffer.from(privateKey));
    return ['privateKey'];
  }
}

/** A PuTTY key is checked against the very bytes of its comment, so those that are not UTF-8 are kept as Latin-1. */
function textOf(file: Uint8Array): string {
  const text = decodeKeyText(file);
  return text.includes('\uFFFD') ? Buffer.from(file).toString('latin1') : text;
}
