import { randomBytes, randomInt } from 'node:crypto';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { retryWhileUnavailable } from '@quayside/rpc';
import { Clock, Settings } from '@quayside/service';
import { DataKeyRow } from './data-key.entity.ts';
import { keyIdOf, open, seal, type Binding } from './envelope.ts';
import { parseMasterKeys } from './master-keys.ts';

const DATA_KEY: Binding = ['dataKey'];

/** Encrypts secrets under data keys, which are stored under the master key. Rotating that rewrites only the data keys. */
@Injectable()
export class Vault implements OnModuleInit {
  private dataKeys = new Map<number, Buffer>();
  private sealing = { id: 0, generation: 0 };

  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async onModuleInit(): Promise<void> {
    const unlock = (): Promise<Map<number, Buffer>> => this.database.transaction((tx) => this.unlockAndRotate(tx));
    this.dataKeys = await retryWhileUnavailable(unlock, { forMs: 60_000 });
  }

  seal(binding: Binding, plaintext: Uint8Array): Buffer {
    const { id } = this.sealing;
    return seal(this.dataKeys.get(id) as Buffer, id, binding, plaintext);
  }

  async open(binding: Binding, bytes: Uint8Array): Promise<Buffer> {
    const sealed = Buffer.from(bytes);
    const id = keyIdOf(sealed);
    const key = id === undefined ? undefined : (this.dataKeys.get(id) ?? (await this.reload()).get(id));
    const plaintext = key && open(key, binding, sealed);
    if (plaintext) return plaintext;
    throw new QuaysideError(
      'invalid',
      'A stored secret cannot be opened: it is damaged, or was sealed for something else',
    );
  }

  /** Takes in the data keys of a backup, so that what they sealed opens here. They seal nothing new. */
  async adopt(tx: Transaction, keys: Record<number, Uint8Array>): Promise<void> {
    const [master] = this.masterKeys();
    await this.database.lock(tx, 'data keys');
    const rows = await tx.find(DataKeyRow);
    if (!rows.every((row) => unwrap(row, [master]))) throw rotatedElsewhere();
    for (const [name, key] of Object.entries(keys)) {
      const known = rows.find(({ id }) => id === Number(name));
      if (!known) await tx.insert(DataKeyRow, this.rowOf(Number(name), 0, master, key));
      else if (!unwrap(known, [master])?.equals(key))
        throw new QuaysideError('conflict', `This server and the archive have different data keys with the ID ${name}`);
    }
  }

  /** All data keys, with those that another replica has added. Callers can only wait while this one lacks a new master key. */
  async reload(): Promise<ReadonlyMap<number, Buffer>> {
    const rows = await this.database.use((manager) => manager.find(DataKeyRow));
    const fresh = rows.filter((row) => !this.dataKeys.has(row.id));
    const masters = fresh.length > 0 ? this.masterKeys() : [];
    for (const row of fresh) {
      const key = unwrap(row, masters);
      if (!key) throw rotatedElsewhere();
      this.dataKeys.set(row.id, key);
    }
    this.sealing = newestOf([this.sealing, ...rows]);
    return this.dataKeys;
  }

  private async unlockAndRotate(tx: Transaction): Promise<Map<number, Buffer>> {
    const masters = this.masterKeys();
    const [current] = masters;
    await this.database.lock(tx, 'data keys');
    const rows = await tx.find(DataKeyRow);
    const keys = new Map<number, Buffer>();
    let isRotation = false;
    for (const row of rows) {
      const key = unwrap(row, masters);
      if (!key) throw wrongMasterKey();
      keys.set(row.id, key);
      if (unwrap(row, [current])) continue;
      isRotation = true;
      await tx.update(DataKeyRow, row.id, { wrapped: seal(current, row.id, DATA_KEY, key) });
    }
    // With a new data key, an old backup and the old master key do not open what is sealed from now on.
    if (rows.length === 0 || isRotation) {
      const key = randomBytes(32);
      const row = this.rowOf(randomInt(1, 2 ** 31), newestOf(rows).generation + 1, current, key);
      await tx.insert(DataKeyRow, row);
      rows.push(row);
      keys.set(row.id, key);
    }
    this.sealing = newestOf(rows);
    if (isRotation) await this.outbox.add(tx, { type: 'masterKey.rotated' });
    return keys;
  }

  private rowOf(id: number, generation: number, master: Buffer, key: Uint8Array): DataKeyRow {
    return { id, generation, wrapped: seal(master, id, DATA_KEY, key), createdAt: new Date(this.clock.now()) };
  }

  private masterKeys(): [Buffer, ...Buffer[]] {
    return parseMasterKeys(this.settings.file('MASTER_KEY_FILE'));
  }
}

function unwrap({ id, wrapped }: DataKeyRow, masters: Buffer[]): Buffer | undefined {
  return keyIdOf(wrapped) === id ? masters.map((master) => open(master, DATA_KEY, wrapped)).find(Boolean) : undefined;
}

function newestOf(keys: { id: number; generation: number }[]): { id: number; generation: number } {
  return keys.reduce((newest, key) => (key.generation > newest.generation ? key : newest), { id: 0, generation: 0 });
}

function rotatedElsewhere(): QuaysideError {
  return new QuaysideError('unavailable', 'The master key was rotated, and this replica lacks the new one');
}

function wrongMasterKey(): QuaysideError {
  return new QuaysideError(
    'invalid',
    'No key in the master key file (QUAYSIDE_MASTER_KEY_FILE) opens the secrets in this database. Nothing was changed. ' +
      'Restore the file; to rotate the key, keep the old one on the line below the new one',
  );
}
