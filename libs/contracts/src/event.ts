import { createHash, randomUUID } from 'node:crypto';
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { EventSchema, type Event } from './gen/quayside/events/v1/event_pb.ts';

export type EventInit = MessageInitShape<typeof EventSchema> & { type: string };

/** An event at the time `now`, in milliseconds. It gets a random ID unless it brings one. */
export function newEvent(now: number, init: EventInit): Event {
  const event = create(EventSchema, init);
  event.id ||= randomUUID();
  event.time ??= timestampFromMs(now);
  return event;
}

/** A UUID (version 8, RFC 9562) that depends only on its parts, so that work which is repeated keeps its ID. */
export function stableId(...parts: (string | number)[]): string {
  const hex = createHash('sha256').update(JSON.stringify(parts)).digest('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-a${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
