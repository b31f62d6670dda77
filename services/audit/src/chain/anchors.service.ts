import { setTimeout as sleep } from 'node:timers/promises';
import { Kvm, type KV } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { Injectable } from '@nestjs/common';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Nats } from '@quayside/events';
import { Loops, Settings, type Loop } from '@quayside/service';
import { ChainKeys } from './chain-keys.service.ts';
import { macAt, readHead } from './chain.repository.ts';
import { isSealed, type Position } from './links.ts';

const BUCKET = 'QUAYSIDE_AUDIT_ANCHOR';
const KEY = 'head';
/** Each write is a sync in NATS. */
const MIN_PAUSE_MS = 200;

/** Keeps a copy of the chain's end in NATS, which shows when the whole database has been put back to an earlier state. */
@Injectable()
export class Anchors {
  private readonly loop: Loop;
  private opened?: { readonly connection: NatsConnection; readonly bucket: KV };

  constructor(
    private readonly keys: ChainKeys,
    private readonly database: Database,
    private readonly nats: Nats,
    private readonly settings: Settings,
    loops: Loops,
  ) {
    this.loop = loops.every('Anchoring the audit trail', 5000, async () => {
      if (nats.connection && (await this.advance())) await sleep(MIN_PAUSE_MS);
    });
  }

  wake(): void {
    this.loop.wake();
  }

  async read(): Promise<{ anchor?: Position; revision: number }> {
    const entry = await this.withBucket((bucket) => bucket.get(KEY));
    const [, sequence, mac = ''] = /^(\d{1,18}) ([0-9a-f]{64})$/.exec(entry?.string() ?? '') ?? [];
    const anchor = sequence === undefined ? undefined : { sequence: BigInt(sequence), mac: Buffer.from(mac, 'hex') };
    return { anchor, revision: entry?.revision ?? 0 };
  }

  /** The anchor moves only along the chain that it is on. Otherwise it stays, as the evidence. */
  private async advance(): Promise<boolean> {
    let hasMoved = false;
    await this.database.alone('anchor', async (manager) => {
      const { anchor, revision } = await this.read();
      const head = await readHead(manager);
      if (anchor && !(await macAt(manager, anchor.sequence))?.equals(anchor.mac)) {
        throw new QuaysideError(
          'conflict',
          `Record ${anchor.sequence} of the audit trail is gone or has been replaced`,
        );
      }
      if (!head || head.sequence <= (anchor?.sequence ?? 0n) || !isSealed(await this.keys.keyOf(head), head)) return;
      const value = `${head.sequence} ${head.mac.toString('hex')}`;
      await this.withBucket((bucket) => bucket.put(KEY, value, { previousSeq: revision }));
      hasMoved = true;
    });
    return hasMoved;
  }

  private async withBucket<Result>(work: (bucket: KV) => Promise<Result>): Promise<Result> {
    try {
      const connection = this.nats.require();
      if (this.opened?.connection !== connection) {
        const options = { history: 1, replicas: this.settings.integer('NATS_REPLICAS', 1), allow_direct: false };
        this.opened = { connection, bucket: await new Kvm(connection).create(BUCKET, options) };
      }
      return await work(this.opened.bucket);
    } catch (cause) {
      this.opened = undefined;
      throw new QuaysideError('unavailable', "NATS, which holds the audit trail's anchor, is not available", { cause });
    }
  }
}
