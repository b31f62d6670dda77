import { existsSync } from 'node:fs';
import { ensureFirstAdministrator, ensureMasterKey, type FirstAdministrator } from '@quayside/embedded';
import { QuaysideError } from '@quayside/errors';
import type { Home } from '../home.ts';

/** Makes the master key and the first administrator's credentials, where the home has none yet. */
export function ensureSecrets(home: Home): FirstAdministrator {
  const masterKey = home.path('masterKey');
  if (!process.env.QUAYSIDE_MASTER_KEY_FILE) {
    // The key is made first, so a home that has an administrator has had a key.
    if (existsSync(home.path('administrator')) && !existsSync(masterKey)) {
      throw new QuaysideError(
        'invalid',
        `The master key ${masterKey} is missing, and the stored keys and secrets cannot be read without it. ` +
          'Restore it from a backup, or name its new place in QUAYSIDE_MASTER_KEY_FILE.',
      );
    }
    ensureMasterKey(masterKey);
  }
  return ensureFirstAdministrator(home.path('administrator'));
}
