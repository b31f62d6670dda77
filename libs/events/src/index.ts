export { CreateEventTables } from './create-event-tables.migration.ts';
export { EventQueue, type EventHandler } from './event-queue.ts';
export { EventsModule } from './events.module.ts';
export { Outbox } from './outbox.ts';
export { Nats, Signals, type Topic } from './signals.module.ts';
