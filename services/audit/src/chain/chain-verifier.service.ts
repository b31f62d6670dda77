import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { retryWhileUnavailable } from '@quayside/rpc';
import { Anchors } from './anchors.service.ts';
import { ChainKeys } from './chain-keys.service.ts';
import { ChainWalk, type Fault } from './chain-walk.ts';
import { countUpTo, lastSequence, linksUpTo, readHead } from './chain.repository.ts';

interface Verdict {
  readonly intact: boolean;
  readonly records: bigint;
  readonly faults: Fault[];
  readonly anchoredSequence: bigint;
}

@Injectable()
export class ChainVerifier {
  constructor(
    private readonly keys: ChainKeys,
    private readonly anchors: Anchors,
    private readonly database: Database,
  ) {}

  /** Checks the trail as it is at the start. The anchor is read first, since it only ever lags behind. */
  async verify(): Promise<Verdict> {
    const { anchor } = await retryWhileUnavailable(() => this.anchors.read(), { forMs: 10_000 });
    const verdict = (faults: Fault[], count = 0): Verdict => ({
      intact: faults.length === 0,
      records: BigInt(count),
      faults,
      anchoredSequence: anchor?.sequence ?? 0n,
    });
    const { head, last } = await this.database.transaction(async (tx) => {
      await tx.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      return { head: await readHead(tx), last: await lastSequence(tx) };
    });
    if (!head) {
      if (last !== 0n) return verdict([{ sequence: 1n, message: 'The head of the trail and its key were removed' }]);
      return verdict(
        anchor ? [{ sequence: 1n, message: `All records were removed; there were at least ${anchor.sequence}` }] : [],
      );
    }
    const key = await this.keys.keyOf(head).catch((error: unknown) => {
      if (!hasCode(error, 'invalid')) throw error;
    });
    if (!key)
      return verdict([{ sequence: 1n, message: 'The key of the trail was changed, so no record can be checked' }]);

    const walk = new ChainWalk(key, head, anchor);
    await this.database.use(async (manager) => {
      for await (const page of linksUpTo(manager, last)) for (const link of page) walk.step(link);
      walk.finish(await countUpTo(manager, last));
    });
    return verdict(walk.faults, walk.count);
  }
}
