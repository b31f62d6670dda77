import type { BackupPlan } from '@quayside/backup';

export const BACKUP_PLAN: BackupPlan = {
  leftOut: ['journal', 'catalogue', 'held', 'usage', 'reservations', 'former_mounts', 'layouts', 'encryption_states'],
  folders: ['folders', 'mounts'],
};
