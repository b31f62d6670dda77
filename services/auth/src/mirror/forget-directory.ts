import type { Transaction } from '@quayside/database';

/** For accounts that are the site's own from now on: all of them, or one. Their templates and profiles stay. */
export async function forgetDirectory(tx: Transaction, site: string, userId?: string): Promise<void> {
  await tx.query(
    `UPDATE users SET directory_id = NULL, directory_group_ids = '{}', directory_keys = '{}', directory_bar = NULL,
       directory_template = false
     WHERE site = $1 AND ($2::uuid IS NULL OR id = $2) AND (directory_id IS NOT NULL OR directory_bar IS NOT NULL)`,
    [site, userId],
  );
}
