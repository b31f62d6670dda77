import { jetstreamManager, RetentionPolicy, StorageType, type JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Event } from '@quayside/contracts/events/v1/event';

/** A JetStream work queue, which keeps each message until its one consumer has acknowledged it. */
export interface Queue {
  readonly stream: string;
  readonly subject: string;
  wants(event: Event): boolean;
}

export const QUEUES = {
  audit: { stream: 'QUAYSIDE_AUDIT', subject: 'quayside.events.audit', wants: () => true },
  // What a run does fires no rule, so rules cannot set each other off without end.
  rules: { stream: 'QUAYSIDE_RULES', subject: 'quayside.events.rules', wants: (event) => !event.run },
} satisfies Record<string, Queue>;

/** Makes the queues that are missing. One that exists is left as the operator has tuned it. */
export async function ensureQueues(connection: NatsConnection, replicas: number): Promise<JetStreamManager> {
  const manager = await jetstreamManager(connection);
  const existing = await Array.fromAsync(manager.streams.names());
  for (const { stream, subject } of Object.values(QUEUES)) {
    if (existing.includes(stream)) continue;
    await manager.streams.add({
      name: stream,
      subjects: [subject],
      retention: RetentionPolicy.Workqueue,
      storage: StorageType.File,
      num_replicas: replicas,
    });
  }
  return manager;
}
