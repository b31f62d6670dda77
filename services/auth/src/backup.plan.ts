import type { BackupPlan } from '@quayside/backup';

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
  ],
  // Whoever restores can still sign in afterwards, and no ban is lifted.
  merged: ['administrators', 'bans'],
  shared: ['dictionaries'],
};
