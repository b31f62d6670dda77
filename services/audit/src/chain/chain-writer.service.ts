import { toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { EventSchema, type Event } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { EventQueue } from '@quayside/events';
import { Logger, Metrics } from '@quayside/service';
import type { Counter } from 'prom-client';
import { columnsOf } from '../records/columns.ts';
import { Anchors } from './anchors.service.ts';
import { ChainKeys } from './chain-keys.service.ts';
import { insertLinks, lastSequence, readHead, writeHead } from './chain.repository.ts';
import { isSealed, macOf, sealOf, type Head, type Position } from './links.ts';

/** No record has this MAC, so one that names it as its predecessor's marks a break for good. */
const BROKEN = Buffer.alloc(32, 0xff);

/** Appends every event to the chain. */
@Injectable()
export class ChainWriter {
  private readonly appended: Counter;

  constructor(
    private readonly keys: ChainKeys,
    private readonly anchors: Anchors,
    private readonly database: Database,
    private readonly logger: Logger,
    queue: EventQueue,
    metrics: Metrics,
  ) {
    this.appended = metrics.counter('audit_records_total', 'Records appended to the audit trail');
    queue.consume('audit', (tx, events) => this.append(tx, events));
  }

  private async append(tx: Transaction, events: Event[]): Promise<void> {
    await this.database.lock(tx, 'chain');
    const head = (await readHead(tx)) ?? (await this.keys.newHead());
    const key = await this.keys.keyOf(head);
    let end = this.endOf(head, key, await lastSequence(tx));
    const links = events.map((event) => {
      const bytes = Buffer.from(toBinary(EventSchema, event));
      const link = { ...columnsOf(event), event: bytes, sequence: end.sequence + 1n, previousMac: end.mac };
      end = { sequence: link.sequence, mac: macOf(key, link) };
      return { ...link, mac: end.mac };
    });
    await insertLinks(tx, links);
    await writeHead(tx, { ...head, ...end, seal: sealOf(key, end) });
    this.database.afterCommit(tx, () => {
      this.appended.inc(links.length);
      this.anchors.wake();
    });
  }

  /** Recording goes on after tampering, but never so that the new records cover it up. */
  private endOf(head: Head, key: Buffer, last: bigint): Position {
    const isGenuine = isSealed(key, head);
    if (!isGenuine || head.sequence !== last) this.logger.error('The end of the audit trail has been tampered with');
    if (!isGenuine) return { sequence: last, mac: BROKEN };
    return { sequence: last > head.sequence ? last : head.sequence, mac: head.mac };
  }
}
