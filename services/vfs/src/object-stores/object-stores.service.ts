import { clone, create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { ObjectStoreSchema, type ObjectStore } from '@quayside/contracts/vfs/v1/object_stores';
import { BucketSpecSchema, type BucketSpec } from '@quayside/contracts/vfs/v1/storage';
import type { Transaction } from '@quayside/database';
import { hasCode, QuaysideError } from '@quayside/errors';
import { foldName, ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers, Settings } from '@quayside/service';
import { mountsOf } from '../mounts/mounts.repository.ts';
import { touchLayout } from '../sites/layout.repository.ts';
import { checkObjectStore } from './object-store.checks.ts';
import { ObjectStoreRow } from './object-store.entity.ts';

const SECRET_FIELDS = { s3: ['secretAccessKey'], azure: ['accountKey', 'sasToken'] } as const;
type Secrets = Partial<Record<'secretAccessKey' | 'accountKey' | 'sasToken', string>>;

/** A store as mounts use it. */
export interface Reach {
  /** The same for two stores that lead into one bucket. */
  readonly bucketId: string;
  readonly spec: BucketSpec;
}

@Injectable()
export class ObjectStores {
  readonly store: ResourceStore<typeof ObjectStoreSchema, ObjectStoreRow>;
  private readonly keys: Client<typeof SecretService>;
  private readonly ambientBuckets: string[];
  /** By row, so that transfers go on while the keys service is down. */
  private readonly opened = new Map<string, { sealed: Buffer; secrets: Secrets }>();

  constructor(stores: ResourceStores, peers: Peers, settings: Settings) {
    this.keys = peers.client(SecretService);
    this.ambientBuckets = settings.optional('AMBIENT_BUCKETS')?.split(/[\s,]+/) ?? [];
    this.store = stores.of({
      schema: ObjectStoreSchema,
      entity: ObjectStoreRow,
      signals: ['access'],
      prepare: (draft) => this.prepare(draft),
      saved: ({ tx, row }) => touchLayout(tx, row.site),
      deleting: (deletion) => this.deleting(deletion),
    });
  }

  /** A store that is gone, or that the operator no longer allows, gives a spec that says so. */
  async reach(db: Transaction, site: string, name: string): Promise<Reach> {
    const row = await this.store.find(db, site, name);
    const unusable = (problem: string): BucketSpec => create(BucketSpecSchema, { problem });
    if (!row) return { bucketId: 'gone', spec: unusable('The object store has been deleted') };
    const { kind } = this.store.specOf(row);
    const bucket = kind.case === 'azure' ? [kind.value.account, kind.value.container] : [kind.value?.bucket];
    const bucketId = encodeURIComponent([kind.case, kind.value?.endpoint, ...bucket].join(' '));
    try {
      const store = withSecrets(create(ObjectStoreSchema, { kind }), await this.secretsOf(row));
      checkObjectStore(store, this.ambientBuckets);
      return { bucketId, spec: create(BucketSpecSchema, { store }) };
    } catch (error) {
      if (!hasCode(error, 'invalid')) throw error;
      return { bucketId, spec: unusable(`The object store cannot be used: ${error.message}`) };
    }
  }

  /** Secrets that are left out stay, unless the store is pointed at another server, which would then be sent them. */
  private async prepare({
    row,
    next,
    previous,
    dryRun,
  }: Draft<typeof ObjectStoreSchema, ObjectStoreRow>): Promise<string[]> {
    const { kind } = next;
    const fields = kind.case ? SECRET_FIELDS[kind.case] : [];
    const before = await this.secretsOf(row);
    const given: Secrets = Object.fromEntries(
      fields.map((field) => [field, (kind.value as Secrets)[field]?.trim()]).filter(([, value]) => value),
    );
    const isSameServer = previous?.kind.case === kind.case && previous?.kind.value?.endpoint === kind.value?.endpoint;
    const isAmbient = kind.case === 's3' && !kind.value.accessKeyId;
    const after = Object.keys(given).length > 0 || !isSameServer || isAmbient ? given : before;
    checkObjectStore(withSecrets(next, after), this.ambientBuckets);
    if (JSON.stringify(after) === JSON.stringify(before)) return [];
    if (!dryRun) {
      const { sealed } = await this.keys.seal({ context: row.id, plaintext: Buffer.from(JSON.stringify(after)) });
      row.sealedSecrets = Buffer.from(sealed);
    }
    return fields.filter((field) => after[field] !== before[field]).map((field) => `${kind.case}.${field}`);
  }

  private async deleting({
    tx,
    row,
    dryRun,
  }: {
    tx: Transaction;
    row: ObjectStoreRow;
    dryRun: boolean;
  }): Promise<void> {
    if (dryRun) return;
    const mount = (await mountsOf(tx, row.site)).find(({ store = '' }) => foldName(store) === row.key);
    if (mount) throw new QuaysideError('conflict', `The mount ${mount.path} lies in this object store`);
    this.opened.delete(row.id);
    await touchLayout(tx, row.site);
  }

  private async secretsOf({ id, sealedSecrets: sealed }: ObjectStoreRow): Promise<Secrets> {
    if (!sealed) return {};
    const known = this.opened.get(id);
    if (known?.sealed.equals(sealed)) return known.secrets;
    const { plaintext } = await this.keys.open({ context: id, sealed });
    const secrets = JSON.parse(Buffer.from(plaintext).toString()) as Secrets;
    this.opened.set(id, { sealed, secrets });
    return secrets;
  }
}

function withSecrets(store: ObjectStore, secrets: Secrets): ObjectStore {
  const whole = clone(ObjectStoreSchema, store);
  const { kind } = whole;
  for (const field of kind.case ? SECRET_FIELDS[kind.case] : []) (kind.value as Secrets)[field] = secrets[field];
  return whole;
}
