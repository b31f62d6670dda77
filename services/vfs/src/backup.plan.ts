import type { BackupPlan } from '@quayside/backup';

export const BACKUP_PLAN: BackupPlan = { leftOut: ['journal', 'catalogue', 'held'], folders: ['folders'] };
