import type { Transaction } from '@quayside/database';
import type { Rule, Setting } from './locations.ts';

/** How the files at and below a location are stored, or are about to be. */
export interface State {
  readonly site: string;
  readonly location: string;
  /** Null if the location has no setting of its own. */
  readonly setting: Required<Setting> | null;
  /** The path in the site's tree that gives it this setting. Empty once a mount or a restore has cut that tie. */
  readonly setAt: string;
  readonly ignoreCase: boolean;
  readonly converting: boolean;
  readonly revision: number;
  readonly problem: string;
}

const COLUMNS =
  'site, location, setting, set_at AS "setAt", ignore_case AS "ignoreCase", converting, revision, problem';

export async function configuredRules(db: Transaction, site: string): Promise<Rule[]> {
  const rows = await db.query<{ key: string; encryption: Setting }[]>(
    'SELECT key, encryption FROM folders WHERE site = $1 AND encryption IS NOT NULL',
    [site],
  );
  return rows.map(({ key, encryption }) => ({ folder: key, ...encryption }));
}

export function statesOf(db: Transaction, site: string): Promise<State[]> {
  return db.query(`SELECT ${COLUMNS} FROM encryption_states WHERE site = $1 ORDER BY location`, [site]);
}

/** Those that are encrypted though no folder's setting says so any more. */
export function untiedStates(db: Transaction): Promise<State[]> {
  return db.query(
    `SELECT ${COLUMNS} FROM encryption_states WHERE setting IS NOT NULL AND set_at = '' ORDER BY location`,
  );
}

export async function tieState(db: Transaction, site: string, location: string, setAt: string): Promise<void> {
  await db.query('UPDATE encryption_states SET set_at = $3 WHERE site = $1 AND location = $2', [site, location, setAt]);
}

export async function untieStates(tx: Transaction, site: string): Promise<void> {
  await tx.query(`UPDATE encryption_states SET set_at = '' WHERE site = $1`, [site]);
}

export async function beginConversion(
  db: Transaction,
  { site, location, setting, setAt, ignoreCase }: Omit<State, 'converting' | 'revision' | 'problem'>,
  startsInMs: number,
): Promise<void> {
  await db.query(
    `INSERT INTO encryption_states AS old (site, location, setting, ignore_case, due_at, set_at)
     VALUES ($1, $2, $3, $4, now() + $5 * interval '1 ms', $6)
     ON CONFLICT (site, location) DO UPDATE SET setting = $3, ignore_case = $4, due_at = excluded.due_at,
       set_at = $6, converting = true, revision = old.revision + 1, problem = ''`,
    [site, location, setting && JSON.stringify(setting), ignoreCase, startsInMs, setAt],
  );
}

/** A change that was begun under the earlier setting must have ended, or its file might be missed. */
export function dueConversions(db: Transaction): Promise<State[]> {
  return db.query(
    `SELECT ${COLUMNS} FROM encryption_states AS state WHERE converting AND due_at <= now()
       AND NOT EXISTS (SELECT FROM journal WHERE NOT done AND journal.site = state.site AND recorded_at < state.due_at)
     ORDER BY due_at`,
  );
}

/** With a `problem`, it is tried again in a minute. False if the setting has changed meanwhile. */
export async function endConversion(
  db: Transaction,
  { site, location, revision }: State,
  problem = '',
): Promise<boolean> {
  const [, count] = await db.query<[unknown, number]>(
    `UPDATE encryption_states SET converting = $4 <> '', problem = $4, due_at = now() + interval '1 minute'
     WHERE site = $1 AND location = $2 AND revision = $3`,
    [site, location, revision, problem],
  );
  return count > 0;
}
