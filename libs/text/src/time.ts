/** Milliseconds since 1970 for an RFC 3339 time, whose seconds may be left out; undefined if it is no such time. */
export function parseTime(text: string): number | undefined {
  const [, day] = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)$/.exec(text) ?? [];
  const time = Date.parse(text);
  if (day === undefined || Number.isNaN(time)) return undefined;
  // Date.parse turns 30 February into a day in March.
  return new Date(day).toISOString().startsWith(day) ? time : undefined;
}
