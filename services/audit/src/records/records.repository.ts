import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { pageOf, readPageRequest } from '@quayside/contracts';
import {
  RecordSchema,
  type ListRecordsRequest,
  type Record,
  type TraceFileRequest,
} from '@quayside/contracts/audit/v1/audit';
import { EventSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { indexable, termOf, timeOf } from './columns.ts';

const DEFAULT_TRACES = 10;

interface Found {
  readonly sequence: string;
  readonly event: Buffer;
}

@Injectable()
export class Records {
  constructor(private readonly database: Database) {}

  async list(request: ListRecordsRequest): Promise<{ records: Record[]; nextPageToken: string }> {
    const { size, after } = readPageRequest(request, /^-?\d{1,18}$/);
    const { site, type, user, since, until } = request;
    const filters: [condition: string, value: unknown][] = [
      ['sequence < ?', after],
      ['site = ?', indexable(site)],
      [type.includes('.') ? 'type = ?' : `split_part(type, '.', 1) = ?`, indexable(type)],
      ['(login = ? OR administrator = ?)', termOf(user)],
      ['time >= ?', since && new Date(timeOf(since))],
      ['time < ?', until && new Date(timeOf(until))],
    ];
    const given = filters.filter(([, value]) => value);
    const conditions = given.map(([condition], index) => condition.replaceAll('?', () => `$${index + 2}`));
    const rows = await this.database.query<Found>(
      `SELECT sequence, event FROM records WHERE ${['true', ...conditions].join(' AND ')} ORDER BY sequence DESC LIMIT $1`,
      [size + 1, ...given.map(([, value]) => value)],
    );
    const { items, nextPageToken } = pageOf(rows, size, (row) => row.sequence);
    return { records: items.map(present), nextPageToken };
  }

  async trace({ file, site, limit }: TraceFileRequest): Promise<{ id: string; records: Record[] }[]> {
    const rows = await this.database.query<Found & { trace_id: string }>(
      `SELECT sequence, event, trace_id FROM records
       WHERE trace_id <> '' AND trace_id = ANY (ARRAY(
         SELECT trace_id FROM records WHERE terms @> ARRAY[$1::text] AND $2 IN ('', site)
         GROUP BY trace_id ORDER BY max(time) DESC, max(sequence) DESC LIMIT $3))
       ORDER BY time, sequence`,
      [termOf(file), indexable(site), limit || DEFAULT_TRACES],
    );
    return [...Map.groupBy(rows, (row) => row.trace_id)].map(([id, found]) => ({ id, records: found.map(present) }));
  }
}

/** One record that has been tampered with must not hide the rest. */
function present({ sequence, event }: Found): Record {
  const record = create(RecordSchema, { sequence: BigInt.asUintN(64, BigInt(sequence)) });
  try {
    record.event = fromBinary(EventSchema, event);
  } catch {
    record.event = create(EventSchema, {
      type: 'record.unreadable',
      message: 'This record is damaged; verify the trail',
    });
  }
  return record;
}
