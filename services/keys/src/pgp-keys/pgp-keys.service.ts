import { create, fromBinary, mergeFromBinary, toBinary } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { PgpKeySchema } from '@quayside/contracts/keys/v1/pgp_keys';
import { Database } from '@quayside/database';
import { invalidField } from '@quayside/errors';
import { inspectKey, unlockKey, type KeyDetails, type PgpKey, type UnlockedKey } from '@quayside/pgp';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Clock } from '@quayside/service';
import type { Binding } from '../vault/envelope.ts';
import { Vault } from '../vault/vault.service.ts';
import { PgpKeyRow } from './pgp-key.entity.ts';

@Injectable()
export class PgpKeys {
  readonly store: ResourceStore<typeof PgpKeySchema, PgpKeyRow>;

  constructor(
    stores: ResourceStores,
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {
    this.store = stores.of({
      schema: PgpKeySchema,
      entity: PgpKeyRow,
      prepare: (draft) => this.prepare(draft),
      present(found) {
        for (const { row, resource } of found) mergeFromBinary(PgpKeySchema, resource, row.details);
      },
    });
  }

  async use(site: string, name: string): Promise<PgpKey> {
    const row = await this.database.use((manager) => this.store.require(manager, site, name));
    const key = await this.vault.open(bindingOf(row), row.sealedKey);
    return { key, allowLegacy: this.store.specOf(row).allowLegacy ?? false };
  }

  private async prepare({ row, next, previous, names }: Draft<typeof PgpKeySchema, PgpKeyRow>): Promise<string[]> {
    const given = next.key && (await unlockKey(next.key, next.passphrase));
    const stored = previous && (await this.vault.open(bindingOf(row), row.sealedKey));
    const key = names('key') ? given?.key : stored;
    if (!key) throw invalidField('key', 'is required');

    const isSame = stored?.equals(key) ?? false;
    const allowLegacy = next.allowLegacy ?? false;
    // A key that has expired since its import must not make an unchanged configuration fail.
    if (isSame && (allowLegacy || !previous?.allowLegacy)) return [];
    if (given && previous) refuseLossOfPrivateKey(row, given);
    row.details = encode(await inspectKey({ key, allowLegacy }, { now: this.clock.now() }));
    if (isSame) return [];
    row.sealedKey = this.vault.seal(bindingOf(row), key);
    return ['key'];
  }
}

function bindingOf({ site, id }: PgpKeyRow): Binding {
  return ['pgpKey', site, id];
}

function refuseLossOfPrivateKey(row: PgpKeyRow, given: UnlockedKey): void {
  const { fingerprint, hasPrivateKey } = fromBinary(PgpKeySchema, row.details);
  if (hasPrivateKey && !given.hasPrivateKey && given.fingerprint === fingerprint) {
    throw invalidField(
      'key',
      'this is the public half of the stored key, whose private part would be lost; to mean that, delete the key first',
    );
  }
}

function encode({ createdAt, expiresAt, ...rest }: KeyDetails): Buffer {
  const times = { keyCreatedAt: timestampFromDate(createdAt), expiresAt: expiresAt && timestampFromDate(expiresAt) };
  return Buffer.from(toBinary(PgpKeySchema, create(PgpKeySchema, { ...rest, ...times })));
}
