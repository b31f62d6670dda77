import { existsSync } from 'node:fs';
import { ensureFirstAdministrator, ensureMasterKey, type FirstAdministrator } from '@quayside/embedded';
import { QuaysideError } from '@quayside/errors';
import type { Home } from '../home.ts';

/** Makes the master key and the first administrator's credentials, where the home has none yet. */
export function ensureSecrets(home: Home, isFirstStart: boolean): FirstAdministrator {
  const masterKey = home.path('masterKey');
  if (!process.env.QUAYSIDE_MASTER_KEY_FILE) {
    if (!isFirstStart && !existsSync(masterKey)) {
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
