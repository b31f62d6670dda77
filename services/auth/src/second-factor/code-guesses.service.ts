import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '@quayside/database';
import { Clock } from '@quayside/service';
import type { HolderTable } from './holder.entity.ts';

const FREE_GUESSES = 5;
const FIRST_PAUSE_SECONDS = 30;
const LONGEST_PAUSE_SECONDS = 86_400;

/**
 * Six digits are soon guessed, so whatever the lockout says, each wrong code in a row after the first few doubles a pause.
 * A guess is counted before it is checked, so that guesses sent at once gain nothing.
 */
@Injectable()
export class CodeGuesses {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** A check that throws is no guess. */
  async bound<Finding>(
    table: HolderTable,
    id: string,
    check: () => Promise<Finding>,
  ): Promise<Finding | 'codesPaused'> {
    const pause = `least(${FIRST_PAUSE_SECONDS} * 2 ^ least(code_guesses - ${FREE_GUESSES}, 20), ${LONGEST_PAUSE_SECONDS})`;
    const counted = await this.database.query(
      `WITH counted AS (
         UPDATE ${table} SET code_guesses = code_guesses + 1, code_guessed_at = $2
         WHERE id = $1 AND (code_guesses < ${FREE_GUESSES} OR code_guessed_at + make_interval(secs => ${pause}) <= $2)
         RETURNING id)
       SELECT id FROM counted`,
      [id, new Date(this.clock.now())],
    );
    if (counted.length === 0) return 'codesPaused';
    try {
      return await check();
    } catch (error) {
      await this.database.query(`UPDATE ${table} SET code_guesses = greatest(code_guesses - 1, 0) WHERE id = $1`, [id]);
      throw error;
    }
  }

  forgive(table: HolderTable, id: string): Promise<void> {
    return this.database.use((manager) => forgiveGuesses(manager, table, id));
  }
}

export async function forgiveGuesses(tx: Transaction, table: HolderTable, id: string): Promise<void> {
  await tx.query(`UPDATE ${table} SET code_guesses = 0 WHERE id = $1`, [id]);
}
