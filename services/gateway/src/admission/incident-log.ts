import { newEvent, type EventInit } from '@quayside/contracts';
import type { Event } from '@quayside/contracts/events/v1/event';
import { originOf } from '@quayside/ip-rules';

const WINDOW_MS = 60_000;
/** Of one kind and from one address, in one window. */
const IN_FULL = 10;
/** Further addresses are counted together. */
const MAX_ADDRESSES = 1000;

/** Events that strangers can cause at will. Beyond the first few of a kind, a minute's worth becomes one event. */
export class IncidentLog {
  private readonly kinds = new Map<string, { count: number; last: EventInit }>();
  private events: Event[] = [];
  private windowEnd = 0;

  constructor(private readonly now: () => number) {}

  /** Whether the event is recorded in full. */
  add(event: EventInit): boolean {
    if (this.kinds.size === 0) this.windowEnd = this.now() + WINDOW_MS;
    const what = `${event.site} ${event.type} ${event.reason}`;
    const own = `${what} ${originOf(event.actor?.connection?.remoteAddress ?? '')}`;
    const key = this.kinds.size < MAX_ADDRESSES || this.kinds.has(own) ? own : what;
    const count = (this.kinds.get(key)?.count ?? 0) + 1;
    this.kinds.set(key, { count, last: event });
    if (count <= IN_FULL) this.events.push(newEvent(this.now(), event));
    return count <= IN_FULL;
  }

  /** With `isLast`, the present window is summed up before its end. */
  take(most: number, isLast = false): Event[] {
    if (isLast || this.now() >= this.windowEnd) {
      for (const { count, last } of this.kinds.values().filter((kind) => kind.count > IN_FULL)) {
        const event = newEvent(this.now(), last);
        this.events.push({
          ...event,
          message: `${event.message}. This is the last of ${count - IN_FULL} more like it`,
        });
      }
      this.kinds.clear();
    }
    return this.events.splice(0, most);
  }
}
