import type { BackupPlan } from '@quayside/backup';
import type { ServiceName } from '@quayside/contracts';

export const ADMIN_PLAN: BackupPlan = { siteColumns: { sites: 'key' }, leftOut: ['removed_sites'] };

/**
 * The other services that hold configuration, in the order of a restore. The keys come first, since they open the rest.
 * This service comes after them all, so that a new site opens its ports only once it is complete.
 */
export const HOLDERS: readonly ServiceName[] = ['keys', 'auth', 'vfs', 'rules'];
export const PART_TIMEOUT_MS = 300_000;
