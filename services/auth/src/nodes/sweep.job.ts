import { Injectable } from '@nestjs/common';
import { Database, type Transaction } from '@quayside/database';
import { Loops } from '@quayside/service';
import { Logins } from '../admission/logins.service.ts';

const SWEEP_MS = 5000;
/** Sweeps are counted, not seconds, so that no node is given up because this service or its database was away. */
const SWEEPS_OF_GRACE = 3;

/** Clears what has run out, and records the end of the logins of a gateway that is gone. */
@Injectable()
export class NodeSweep {
  constructor(
    private readonly logins: Logins,
    database: Database,
    loops: Loops,
  ) {
    loops.every('Forgetting lost nodes', SWEEP_MS, () =>
      database.alone('nodes', (connection) => database.transaction((tx) => this.sweep(tx), connection)),
    );
  }

  private async sweep(tx: Transaction): Promise<void> {
    await tx.query(`
      UPDATE nodes SET missed_sweeps = missed_sweeps + 1 WHERE alive_until <= now();
      DELETE FROM nodes WHERE missed_sweeps > ${SWEEPS_OF_GRACE};
      DELETE FROM questions WHERE expires_at < now() - interval '1 minute';
      DELETE FROM strikes WHERE id IN (SELECT id FROM strikes WHERE expires_at <= now() FOR UPDATE SKIP LOCKED);
      DELETE FROM bans WHERE expires_at <= now();
      DELETE FROM seats WHERE node_id NOT IN (SELECT id FROM nodes) AND taken_at < now() - interval '15 seconds'`);
    await this.logins.sweep(tx, SWEEPS_OF_GRACE);
  }
}
