import { setTimeout as sleep } from 'node:timers/promises';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { jetstream } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { Injectable } from '@nestjs/common';
import { EventBatchSchema, EventSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { Loops, Metrics, Settings, type Loop } from '@quayside/service';
import type { EntityManager } from 'typeorm';
import { Nats } from './nats.ts';
import { ensureQueues, QUEUES } from './queues.ts';

const MAX_BATCH_EVENTS = 500;
/** Half of what a NATS server takes by default. */
const MAX_BATCH_BYTES = 512 * 1024;
/** Each batch costs a sync in NATS and a transaction in each consumer, so under load events are left to gather. */
const GATHER_MS = 50;

/** Moves events from the outbox to JetStream, oldest first. It deletes a row only once every queue has stored it. */
@Injectable()
export class OutboxRelay {
  private readonly loop: Loop;
  private readonly replicas: number;
  private queuesEnsuredOn?: NatsConnection;

  constructor(
    private readonly database: Database,
    private readonly nats: Nats,
    settings: Settings,
    loops: Loops,
    metrics: Metrics,
  ) {
    this.replicas = settings.integer('NATS_REPLICAS', 1);
    this.loop = loops.every('Publishing events', 1000, (signal) => this.drain(signal));
    nats.onConnect(() => this.wake());
    metrics.gauge('outbox_events', 'Events that wait to be published', [], async () => {
      const [row] = await database.query<{ count: string }>('SELECT count(*) FROM outbox');
      return Number(row?.count);
    });
  }

  wake(): void {
    this.loop.wake();
  }

  private async drain(signal: AbortSignal): Promise<void> {
    if (!this.nats.connection) return;
    await this.database.alone('outbox', async (database) => {
      while (!signal.aborted) {
        const published = await this.publishBatch(database);
        if (published === 0) return;
        if (published < MAX_BATCH_EVENTS) await sleep(GATHER_MS);
      }
    });
  }

  private async publishBatch(database: EntityManager): Promise<number> {
    const rows = await database.query<{ position: string; event: Buffer }[]>(
      `SELECT position, event
       FROM (SELECT *, sum(length(event)) OVER (ORDER BY position) - length(event) AS bytes_before
             FROM (SELECT * FROM outbox ORDER BY position LIMIT $1) AS oldest) AS sized
       WHERE bytes_before < $2 ORDER BY position`,
      [MAX_BATCH_EVENTS, MAX_BATCH_BYTES],
    );
    if (rows.length === 0) return 0;

    const connection = this.nats.require();
    if (this.queuesEnsuredOn !== connection) await ensureQueues(connection, this.replicas);
    this.queuesEnsuredOn = undefined;
    const events = rows.map((row) => fromBinary(EventSchema, row.event));
    await Promise.all(
      Object.values(QUEUES).map(async (queue) => {
        const batch = create(EventBatchSchema, { events: events.filter((event) => queue.wants(event)) });
        if (batch.events.length > 0)
          await jetstream(connection).publish(queue.subject, toBinary(EventBatchSchema, batch));
      }),
    );
    this.queuesEnsuredOn = connection;

    await database.query('DELETE FROM outbox WHERE position = ANY($1)', [rows.map((row) => row.position)]);
    return rows.length;
  }
}
