import { Global, Module } from '@nestjs/common';
import { EventQueue } from './event-queue.ts';
import { Outbox } from './outbox.ts';
import { OutboxRelay } from './outbox-relay.ts';
import { SignalsModule } from './signals.module.ts';

/** Needs the DatabaseModule, with CreateEventTables among its migrations. */
@Global()
@Module({ imports: [SignalsModule], providers: [Outbox, OutboxRelay, EventQueue], exports: [Outbox, EventQueue] })
export class EventsModule {}
