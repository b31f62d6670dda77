import type { BackupPlan } from '@quayside/backup';
import { dropUsedRecoveryCodes } from './second-factor/authenticators.service.ts';

export const BACKUP_PLAN: BackupPlan = {
  // A restore must not bring a revoked token back to life.
  leftOut: [
    'tokens',
    'administrator_sessions',
    'user_tokens',
    'reset_codes',
    'mails',
    'logins',
    'user_refreshes',
    'sign_on_requests',
    'used_assertions',
    'used_recovery_codes',
  ],
  // Whoever restores can still sign in afterwards, and no ban is lifted.
  merged: ['administrators', 'bans'],
  shared: ['dictionaries'],
  replaced: dropUsedRecoveryCodes,
};
