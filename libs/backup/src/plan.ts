import type { BackupScope } from '@quayside/contracts/api/v1/backup_parts';
import type { Transaction } from '@quayside/database';

/**
 * How a service's tables are backed up. A row belongs to the site in its `site` column, or else to that of the row which
 * it refers to, or else to the server. A restore replaces the rows of each table that is not named here.
 */
export interface BackupPlan {
  /** Tables that are no configuration. An unlogged table is left out anyway. */
  readonly leftOut?: readonly string[];
  /** A restore only adds the rows that these tables lack. */
  readonly merged?: readonly string[];
  /** Merged tables of the server that sites refer to. Every backup has them. */
  readonly shared?: readonly string[];
  /** Tables that a site can be restored without. */
  readonly folders?: readonly string[];
  /** By table, the column that names the site, if that is not `site`. */
  readonly siteColumns?: Readonly<Record<string, string>>;
  /** Runs in the restore's transaction before a site's rows are replaced, for what is derived from them. */
  readonly replacing?: (tx: Transaction, site: string) => Promise<void>;
  /** Runs there once all rows are in place, and may refuse what a site has been given. */
  readonly replaced?: (tx: Transaction, site: string) => Promise<void>;
}

const OF_EVERY_SERVICE = ['migrations', 'outbox', 'inbox'];
export const SERVER = '';

export function isLeftOut({ leftOut = [] }: BackupPlan, table: string): boolean {
  return OF_EVERY_SERVICE.includes(table) || leftOut.includes(table);
}

export function isMerged({ merged = [], shared = [] }: BackupPlan, table: string): boolean {
  return merged.includes(table) || shared.includes(table);
}

/** The sites whose rows of a table are in scope, and SERVER if the server's are. */
export function ownersIn(plan: BackupPlan, table: string, scope: BackupScope, withoutFolders: string[] = []): string[] {
  const sites = scope.sites.filter((site) => !(plan.folders?.includes(table) && withoutFolders.includes(site)));
  return scope.server || (scope.shared && plan.shared?.includes(table)) ? [...sites, SERVER] : sites;
}
