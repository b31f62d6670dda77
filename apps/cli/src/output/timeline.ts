import { timestampMs } from '@bufbuild/protobuf/wkt';
import type { Trace } from '@quayside/contracts/audit/v1/audit';
import type { Event } from '@quayside/contracts/events/v1/event';
import { actorOf, describeEvent } from './audit-record.ts';
import { alignRows, type Cell } from './table.ts';
import { harmless } from './text.ts';

/** One file's way: each event with the time since the first, and a hash wherever the bytes are new. */
export function timelineOf({ id, records }: Trace): string {
  const events = records.flatMap(({ event }) => (event ? [event] : []));
  const timeOf = (event?: Event): number => (event?.time ? timestampMs(event.time) : 0);
  const start = timeOf(events[0]);
  const hashes = new Set<string>();
  const rows = events.flatMap((event, index): Cell[][] => {
    const elapsed = `+${((timeOf(event) - start) / 1000).toFixed(3)}s`;
    const row = [
      elapsed,
      event.type,
      [describeEvent(event, events[index - 1]), originOf(event)].filter(Boolean).join(', '),
    ];
    const hash = event.file?.sha256;
    if (!hash || hashes.has(hash)) return [row];
    hashes.add(hash);
    return [row, ['', '', `sha256 ${hash}`]];
  });
  const first = events.find(({ file }) => file);
  const heading = `${first?.file?.path ?? 'No file'} in the site "${events[0]?.site}"`;
  const lines = [heading, `${new Date(start).toISOString()}, trace ${id}`].map(harmless);
  return [...lines, ...alignRows(rows).map((line) => `  ${line}`)].join('\n');
}

/** A run carries the user whose upload fired it, but what it does is not theirs. */
function originOf(event: Event): string {
  const { actor, run } = event;
  if (!actor || (run && !actor.administrator)) return '';
  const { remoteAddress, protocol } = actor.connection ?? {};
  const parts = [
    actorOf(event) && `by ${actorOf(event)}`,
    remoteAddress && `from ${remoteAddress}`,
    protocol && `over ${protocol}`,
  ];
  return parts.filter(Boolean).join(' ');
}
