import type { Record as AuditRecord } from '@quayside/contracts/audit/v1/audit';
import { EventSchema, type Event } from '@quayside/contracts/events/v1/event';
import { toDocument, type DocumentValue } from '@quayside/document';
import { count } from './text.ts';

type Flat = Record<string, DocumentValue>;

/** Every field that the event sets, on one level. The ID of a part is named after it: `runId`, `connectionId`. */
export function flatRecord({ sequence, event }: AuditRecord): Flat {
  const { time, type, ...rest } = event ? flatten(toDocument(EventSchema, event), '') : ({} as Flat);
  return { time: time ?? '', type: type ?? '', ...rest, sequence: Number(sequence) };
}

/** What an event says beyond its time, type and actor. `known` is what the reader has just been told. */
export function describeEvent({ file, run, change, reason, message }: Event, known?: Event): string {
  const rule = run && run.id !== known?.run?.id && `rule "${run.rule}"`;
  const isSameFile = file?.path === known?.file?.path && file?.destination === '' && file.bytes === undefined;
  const parts = [
    change && change.name + (change.fields.length > 0 ? ` (${change.fields.join(', ')})` : ''),
    run && [rule, run.step, run.action].filter(Boolean).join(' '),
    run && run.attempt > 1 && `attempt ${run.attempt}`,
    file && !isSameFile && [file.path, file.destination].filter(Boolean).join(' -> '),
    file?.bytes !== undefined && count(file.bytes, 'byte'),
    message || reason,
  ];
  return parts.filter(Boolean).join(', ');
}

export function actorOf(event: Event | undefined): string {
  return event?.actor?.administrator || event?.actor?.user || '';
}

function flatten(document: Flat, part: string): Flat {
  const flat: Flat = {};
  for (const [name, value] of Object.entries(document)) {
    if (typeof value === 'object' && !Array.isArray(value)) Object.assign(flat, flatten(value, name));
    else flat[name === 'id' && part !== '' ? `${part}Id` : name] = value;
  }
  return flat;
}
