import { Injectable } from '@nestjs/common';
import { SshKeySchema } from '@quayside/contracts/keys/v1/ssh_keys';
import { Database } from '@quayside/database';
import { invalidField } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { parsePublicKeys, toRfc4716, type SshPublicKey } from '@quayside/ssh-keys';
import { inField } from '../in-field.ts';
import { SshKeyRow } from './ssh-key.entity.ts';

@Injectable()
export class SshKeys {
  readonly store: ResourceStore<typeof SshKeySchema, SshKeyRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
  ) {
    this.store = stores.of({
      schema: SshKeySchema,
      entity: SshKeyRow,
      signals: ['access'],
      prepare: (draft) => this.prepare(draft),
      present(found) {
        for (const { resource } of found) {
          const [key] = parsePublicKeys(resource.publicKey ?? '') as [SshPublicKey];
          Object.assign(resource, { algorithm: key.algorithm, fingerprint: key.fingerprint, rfc4716: toRfc4716(key) });
        }
      },
    });
  }

  /** A key is stored once, or removing it under one name would leave it working under another. */
  private async prepare({ tx, row, next }: Draft<typeof SshKeySchema, SshKeyRow>): Promise<void> {
    const keys = await inField('publicKey', () => parsePublicKeys(next.publicKey ?? ''));
    if (keys.length > 1) throw invalidField('publicKey', `there are ${keys.length} keys; give each a name of its own`);
    const [{ line, blob, fingerprint }] = keys as [SshPublicKey];
    await this.database.lock(tx, `sshKeys/${fingerprint}`);
    const other = await tx.findOneBy(SshKeyRow, { fingerprint });
    if (other && other.id !== row.id) {
      throw invalidField('publicKey', `this key is already stored as "${this.store.specOf(other).name}"`);
    }
    next.publicKey = line;
    Object.assign(row, { blob, fingerprint });
  }
}
