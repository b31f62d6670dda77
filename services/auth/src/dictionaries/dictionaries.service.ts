import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { DictionarySchema } from '@quayside/contracts/auth/v1/dictionaries';
import type { PasswordComplexity } from '@quayside/contracts/auth/v1/policies';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { wordsIn } from '@quayside/password-policy';
import { foldName, ResourceStores, type ResourceStore } from '@quayside/resources';
import { DictionaryRow } from './dictionary.entity.ts';

const HOLDERS: { noun: string; sql: string; settingsIn(bytes: Buffer): AccountSettings | undefined }[] = [
  {
    noun: 'site',
    sql: 'SELECT site AS key, settings AS spec FROM site_copies',
    settingsIn: (bytes) => fromBinary(AccountSettingsSchema, bytes),
  },
  {
    noun: 'template',
    sql: 'SELECT key, spec FROM templates',
    settingsIn: (bytes) => fromBinary(TemplateSchema, bytes).settings,
  },
  { noun: 'user', sql: 'SELECT key, spec FROM users', settingsIn: (bytes) => fromBinary(UserSchema, bytes).settings },
];

@Injectable()
export class Dictionaries {
  readonly store: ResourceStore<typeof DictionarySchema, DictionaryRow>;
  private readonly loaded = new Map<string, { id: string; version: number; words: Set<string> }>();

  constructor(stores: ResourceStores) {
    this.store = stores.of({
      schema: DictionarySchema,
      entity: DictionaryRow,
      present(found) {
        for (const { resource } of found) resource.wordCount = wordsIn(resource.words).size;
      },
      deleting: async ({ tx, row, dryRun }) => {
        // In a dry run of a configuration, those who name it may be about to stop.
        if (!dryRun) await requireUnused(tx, row.key);
      },
    });
  }

  /** The words that the policy refuses. If its dictionary is gone, no password is taken. */
  async wordsOf(manager: Transaction, policy: PasswordComplexity | undefined): Promise<Set<string> | undefined> {
    if (!policy?.dictionary || policy.enabled === false) return undefined;
    const key = foldName(policy.dictionary);
    const [stored] = await manager.query<{ id: string; version: number }[]>(
      `SELECT id, version FROM dictionaries WHERE site = '' AND key = $1`,
      [key],
    );
    const known = this.loaded.get(key);
    if (known && known.id === stored?.id && known.version === stored.version) return known.words;
    const row = await this.store.require(manager, '', policy.dictionary);
    const words = wordsIn(this.store.specOf(row).words);
    this.loaded.set(key, { id: row.id, version: row.version, words });
    return words;
  }
}

async function requireUnused(tx: Transaction, key: string): Promise<void> {
  for (const holder of HOLDERS) {
    const rows = await tx.query<{ key: string; spec: Buffer }[]>(holder.sql);
    const user = rows.find(
      ({ spec }) => foldName(holder.settingsIn(spec)?.passwordComplexity?.dictionary ?? '') === key,
    );
    if (user)
      throw new QuaysideError('conflict', `The dictionary "${key}" is still used by the ${holder.noun} "${user.key}"`);
  }
}
