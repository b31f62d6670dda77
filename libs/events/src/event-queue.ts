import { fromBinary } from '@bufbuild/protobuf';
import { AckPolicy, jetstream, type Consumer, type JsMsg } from '@nats-io/jetstream';
import { nanos, type NatsConnection } from '@nats-io/transport-node';
import { Injectable } from '@nestjs/common';
import { EventBatchSchema, type Event } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Loops, Metrics, Settings } from '@quayside/service';
import type { EntityManager } from 'typeorm';
import { Nats } from './nats.ts';
import { ensureQueues, QUEUES, type Queue } from './queues.ts';

const CONSUMER = 'intake';
const HOUR_MS = 3_600_000;

/** Gets events that are new, in order. If it throws, the same events come again, so it must not throw on their content. */
export type EventHandler = (tx: Transaction, events: Event[]) => Promise<void>;

/**
 * Hands each event of a queue to its handler exactly once: the handler's writes commit together with the event's ID.
 * One replica at a time takes events in, which is what keeps their order.
 */
@Injectable()
export class EventQueue {
  constructor(
    private readonly database: Database,
    private readonly nats: Nats,
    private readonly loops: Loops,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
  ) {}

  consume(name: keyof typeof QUEUES, handler: EventHandler): void {
    const loop = this.loops.every('Taking in events', 500, async (signal) => {
      if (!this.nats.connection) return;
      await this.database.alone('inbox', (database) => this.takeIn(QUEUES[name], handler, database, signal));
    });
    this.nats.onConnect(() => loop.wake());
    this.metrics.gauge('inbox_messages', 'Batches of events that wait in NATS for this service', [], async () => {
      const stream = await jetstream(this.nats.require(), { timeout: 2000 }).streams.get(QUEUES[name].stream);
      return (await stream.info(true)).state.messages;
    });
    this.loops.every('Forgetting old event IDs', HOUR_MS, async () => {
      await this.database.query(`DELETE FROM inbox WHERE received_at < now() - interval '30 days'`);
    });
  }

  private async takeIn(
    queue: Queue,
    handler: EventHandler,
    database: EntityManager,
    signal: AbortSignal,
  ): Promise<void> {
    const connection = this.nats.require();
    const consumer = await this.restartConsumer(connection, queue);
    let delivered = 0;
    while (!signal.aborted && !connection.isClosed()) {
      const acknowledged = delivered;
      const messages = await consumer.fetch({ max_messages: 32, expires: 5000 });
      const stop = (): void => messages.stop();
      signal.addEventListener('abort', stop);
      try {
        for await (const message of messages) {
          // A gap is a message that got lost on its way here. Starting over puts it first again.
          if (message.info.deliverySequence !== ++delivered) return;
          await this.database.transaction((tx) => handleNew(tx, message, handler), database);
          message.ack();
        }
      } finally {
        signal.removeEventListener('abort', stop);
        messages.stop();
      }
      const state = await consumer.info();
      if (state.delivered.consumer_seq !== delivered) return;
      // An acknowledgement gets lost when a NATS cluster changes its leader, and with too many the consumer would stall.
      if (state.ack_floor.consumer_seq < acknowledged) return;
      await database.query('SELECT 1');
    }
  }

  /** An old consumer would hold back what it had delivered to a dead replica, and hand out later messages first. */
  private async restartConsumer(connection: NatsConnection, { stream }: Queue): Promise<Consumer> {
    const manager = await ensureQueues(connection, this.settings.integer('NATS_REPLICAS', 1));
    for await (const { name } of manager.consumers.list(stream)) await manager.consumers.delete(stream, name);
    await manager.consumers.add(stream, {
      durable_name: CONSUMER,
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(HOUR_MS),
    });
    return jetstream(connection).consumers.get(stream, CONSUMER);
  }
}

async function handleNew(tx: Transaction, message: JsMsg, handler: EventHandler): Promise<void> {
  const { events } = fromBinary(EventBatchSchema, message.data);
  const inserted = await tx.query<{ event_id: string }[]>(
    'INSERT INTO inbox (event_id) SELECT unnest($1::uuid[]) ON CONFLICT DO NOTHING RETURNING event_id',
    [events.map((event) => event.id)],
  );
  const unseen = new Set(inserted.map((row) => row.event_id));
  const fresh = events.filter((event) => unseen.delete(event.id));
  if (fresh.length > 0) await handler(tx, fresh);
}
