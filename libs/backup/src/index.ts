export { BackupParts, type Restoration } from './backup-parts.ts';
export { backupControllerOf } from './part.controller.ts';
export type { BackupPlan } from './plan.ts';
