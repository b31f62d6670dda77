import { Injectable } from '@nestjs/common';
import type { AdministratorLimits } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { forgiveGuesses } from '../second-factor/code-guesses.service.ts';
import { Administrators } from './administrators.service.ts';

interface Attempt {
  readonly administratorId: string;
  readonly actor: Actor;
  /** Undefined for a right password with no code, which is neither counted nor forgives anything. */
  readonly isRight: boolean | undefined;
}

/** Counts wrong passwords across replicas. */
@Injectable()
export class AdministratorLockout {
  constructor(
    private readonly administrators: Administrators,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  /** Whether the account was locked. Asked once the password has been checked, so guesses sent at once gain nothing. */
  async bars({ administratorId, actor, isRight }: Attempt, lockout: AdministratorLimits['lockout']): Promise<boolean> {
    if (!lockout) return false;
    return this.database.transaction(async (tx) => {
      const now = this.clock.now();
      const [state] = await tx.query<{ failures: Date[]; lockedUntil: Date | null }[]>(
        'SELECT failures, locked_until AS "lockedUntil" FROM administrators WHERE id = $1 FOR NO KEY UPDATE',
        [administratorId],
      );
      if (!state || (state.lockedUntil?.getTime() ?? 0) > now) return true;
      if (isRight === undefined) return false;
      const recent = state.failures.filter((time) => time.getTime() > now - lockout.withinMs);
      const failures = isRight ? [] : [...recent, new Date(now)];
      if (failures.length < lockout.attempts) {
        await store(tx, administratorId, failures, null);
      } else {
        await store(tx, administratorId, [], new Date(now + lockout.lockForMs));
        const message = `Locked for ${lockout.lockForMs / 60_000} minutes after ${failures.length} wrong passwords`;
        await this.outbox.add(tx, { type: 'administrator.locked', actor, message });
      }
      return false;
    });
  }

  async isLocked(administratorId: string): Promise<boolean> {
    const found = await this.database.query('SELECT id FROM administrators WHERE id = $1 AND locked_until > $2', [
      administratorId,
      new Date(this.clock.now()),
    ]);
    return found.length > 0;
  }

  unlock(login: string, actor: Actor): Promise<void> {
    return this.database.transaction(async (tx) => {
      const row = await this.administrators.store.require(tx, '', login);
      await store(tx, row.id, [], null);
      await forgiveGuesses(tx, 'administrators', row.id);
      const change = { kind: 'administrator', name: this.administrators.store.specOf(row).login };
      await this.outbox.add(tx, { type: 'administrator.unlocked', actor, change });
    });
  }
}

async function store(tx: Transaction, id: string, failures: Date[], lockedUntil: Date | null): Promise<void> {
  await tx.query('UPDATE administrators SET failures = $2, locked_until = $3 WHERE id = $1', [
    id,
    failures,
    lockedUntil,
  ]);
}
