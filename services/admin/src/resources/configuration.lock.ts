import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';

/** Lets one change at a time, across all replicas, check references and then act on what it found. */
@Injectable()
export class ConfigurationLock {
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly database: Database) {}

  /** Callers queue here first. Waiting in the database, they would use up the connections that the holder needs. */
  hold<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.last.then(() =>
      this.database.transaction(async (tx) => {
        await this.database.lock(tx, 'configuration');
        return work();
      }),
    );
    this.last = result.catch(() => undefined);
    return result;
  }
}
