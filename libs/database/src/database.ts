import type { OnApplicationShutdown } from '@nestjs/common';
import type { DataSource, EntityManager } from 'typeorm';
import { translateFailure } from './failures.ts';

export type Transaction = EntityManager;

const LOCK_KEYS = 'SELECT DISTINCT hashtextextended(name, 0) AS key FROM unnest($1::text[]) AS name ORDER BY key';

/** A service's own schema. All access goes through here, so that a lost connection is always `unavailable`. */
export class Database implements OnApplicationShutdown {
  private readonly onCommit = new WeakMap<Transaction, (() => void)[]>();

  constructor(
    private readonly source: DataSource,
    private readonly schema: string,
  ) {}

  /** Runs statements with no transaction around them. */
  async use<Result>(work: (manager: EntityManager) => Promise<Result>): Promise<Result> {
    try {
      return await work(this.source.manager);
    } catch (error) {
      throw translateFailure(error);
    }
  }

  /** The rows of one statement. For UPDATE and DELETE, TypeORM gives `[rows, count]` unless they stand in a WITH. */
  query<Row>(sql: string, parameters: unknown[] = []): Promise<Row[]> {
    return this.use((manager) => manager.query<Row[]>(sql, parameters));
  }

  /** Pass `on` to run it on the connection that `alone` or `holding` gave. */
  async transaction<Result>(work: (tx: Transaction) => Promise<Result>, on?: EntityManager): Promise<Result> {
    const callbacks: (() => void)[] = [];
    const result = await this.use((manager) =>
      (on ?? manager).transaction((tx) => {
        this.onCommit.set(tx, callbacks);
        return work(tx);
      }),
    );
    for (const callback of callbacks) callback();
    return result;
  }

  afterCommit(tx: Transaction, callback: () => void): void {
    this.onCommit.get(tx)?.push(callback);
  }

  /** Waits for named locks that last until the transaction ends. They are taken in one order, which rules out deadlock. */
  async lock(tx: Transaction, ...names: string[]): Promise<void> {
    await tx.query(`SELECT pg_advisory_xact_lock(key) FROM (${LOCK_KEYS}) AS keys`, [this.qualified(names)]);
  }

  /** Like `lock`, but for work that commits several times. The locks die with the connection that the work is given. */
  holding<Result>(names: string[], work: (connection: EntityManager) => Promise<Result>): Promise<Result> {
    return this.use(async () => {
      const runner = this.source.createQueryRunner();
      try {
        await runner.query(`SELECT pg_advisory_lock(key) FROM (${LOCK_KEYS}) AS keys`, [this.qualified(names)]);
        return await work(runner.manager);
      } finally {
        // This fails only with the connection, which has then let go of the locks.
        await runner.query('SELECT pg_advisory_unlock_all()').catch(() => undefined);
        await runner.release();
      }
    });
  }

  /**
   * Does work that only one replica may do at a time, or nothing if another is at it. The lock dies with the
   * connection that the work is given, so a replica that has lost the lock cannot write through it either.
   */
  alone(name: string, work: (connection: EntityManager) => Promise<void>): Promise<void> {
    return this.use(async () => {
      const runner = this.source.createQueryRunner();
      const key = [`${this.schema}:${name}`];
      try {
        const [lock] = await runner.manager.query<{ won: boolean }[]>(
          'SELECT pg_try_advisory_lock(hashtextextended($1, 0)) AS won',
          key,
        );
        if (!lock?.won) return;
        try {
          await work(runner.manager);
        } finally {
          await runner.query('SELECT pg_advisory_unlock(hashtextextended($1, 0))', key);
        }
      } finally {
        await runner.release();
      }
    });
  }

  async onApplicationShutdown(): Promise<void> {
    await this.source.destroy();
  }

  private qualified(names: string[]): string[] {
    return names.map((name) => `${this.schema}:${name}`);
  }
}
