import type { BackupPlan } from '@quayside/backup';
import { QuaysideError } from '@quayside/errors';
import { untieStates } from './encryption/states.repository.ts';
import { mountSharedWithOthers, mountsOf, retireMount } from './mounts/mounts.repository.ts';
import { doubtUsage } from './quotas/usage.repository.ts';
import { touchLayout } from './sites/layout.repository.ts';

export const BACKUP_PLAN: BackupPlan = {
  leftOut: ['journal', 'catalogue', 'held', 'usage', 'reservations', 'former_mounts', 'layouts', 'encryption_states'],
  folders: ['folders', 'mounts', 'object_stores'],
  // Any mount may go, while an upload or a version that a rule needs still lies there.
  async replacing(tx, site): Promise<void> {
    for (const mount of await mountsOf(tx, site)) await retireMount(tx, site, mount);
    await untieStates(tx, site);
    await touchLayout(tx, site);
    await doubtUsage(tx, site, ['/']);
  },
  async replaced(tx, site): Promise<void> {
    const path = await mountSharedWithOthers(tx, site);
    if (path === undefined) return;
    throw new QuaysideError(
      'conflict',
      `The mount ${path} of the site "${site}" leads to a folder that another site uses here; restore it without its folders`,
    );
  },
};
