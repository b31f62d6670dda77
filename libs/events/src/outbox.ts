import { toBinary } from '@bufbuild/protobuf';
import { reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { Injectable } from '@nestjs/common';
import { newEvent, type EventInit } from '@quayside/contracts';
import { EventSchema } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { OutboxRelay } from './outbox-relay.ts';

const MAX_TEXT_LENGTH = 8192;
const EVENTS_AT_ONCE = 500;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Where a service records its events. Consumers take each ID once, so an event with a stable ID may be added twice. */
@Injectable()
export class Outbox {
  constructor(
    private readonly database: Database,
    private readonly relay: OutboxRelay,
    private readonly clock: Clock,
  ) {}

  /** Commits the events with the change that they tell of, or not at all. */
  add(tx: Transaction, ...events: EventInit[]): Promise<void> {
    return this.addAll(tx, events);
  }

  /** The same for a list of any length. */
  async addAll(tx: Transaction, events: readonly EventInit[]): Promise<void> {
    for (let from = 0; from < events.length; from += EVENTS_AT_ONCE) {
      const encoded = events.slice(from, from + EVENTS_AT_ONCE).map((event) => this.encode(event));
      const values = encoded.map((_, index) => `($${index + 1})`).join();
      await tx.query(`INSERT INTO outbox (event) VALUES ${values}`, encoded);
    }
    this.database.afterCommit(tx, () => this.relay.wake());
  }

  /** Commits an event that comes with no change. */
  async record(event: EventInit): Promise<void> {
    await this.database.query('INSERT INTO outbox (event) VALUES ($1)', [this.encode(event)]);
    this.relay.wake();
  }

  private encode(init: EventInit): Buffer {
    const event = newEvent(this.clock.now(), init);
    if (!UUID.test(event.id)) throw new QuaysideError('invalid', "An event's ID must be a UUID");
    makeStorable(reflect(EventSchema, event));
    return Buffer.from(toBinary(EventSchema, event));
  }
}

/** Strangers choose some of this text, such as a failed login. An event that cannot be stored would block its queue. */
function makeStorable(message: ReflectMessage): void {
  for (const field of message.fields.filter((each) => message.isSet(each))) {
    if (field.fieldKind === 'message') makeStorable(message.get(field));
    const value = message.get(field);
    if (typeof value === 'string') {
      message.set(field, value.slice(0, MAX_TEXT_LENGTH).toWellFormed().replaceAll('\0', '\uFFFD'));
    }
  }
}
