import { isMessage, type Message } from '@bufbuild/protobuf';
import { timestampMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { Permission } from '@quayside/contracts/api/v1/options';
import {
  ListRecordsRequestSchema,
  TraceFileResponseSchema,
  type Record as AuditRecord,
} from '@quayside/contracts/audit/v1/audit';
import { SERVER, type Authority } from './authority.ts';

/** The trail outlives a site. A grant in a site does not cover an earlier one that had its name. */
export async function withinOwnTrail(
  request: Message,
  { name, meta }: Site,
  authority: Authority,
  forward: () => Promise<Message>,
): Promise<Message> {
  if (authority.holds(Permission.AUDIT, SERVER)) return forward();
  const isOwnTime = (time?: Timestamp): boolean =>
    !!time && !!meta?.createdAt && timestampMs(time) >= timestampMs(meta.createdAt);
  if (isMessage(request, ListRecordsRequestSchema) && !isOwnTime(request.since)) request.since = meta?.createdAt;
  const response = await forward();
  if (isMessage(response, TraceFileResponseSchema)) {
    const isOwn = ({ event }: AuditRecord): boolean => event?.site === name && isOwnTime(event.time);
    for (const trace of response.traces) trace.records = trace.records.filter(isOwn);
    response.traces = response.traces.filter(({ records }) => records.length > 0);
  }
  return response;
}
