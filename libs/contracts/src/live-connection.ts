import { timestampDate, type Timestamp } from '@bufbuild/protobuf/wkt';

/** Sorts connections by their start, in the same way on every node. */
export function placeOf({ startedAt, connection }: { startedAt?: Timestamp; connection?: { id: string } }): string {
  return `${startedAt ? timestampDate(startedAt).toISOString() : ''} ${connection?.id}`;
}
