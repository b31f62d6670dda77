import { create } from '@bufbuild/protobuf';
import { timestampMs } from '@bufbuild/protobuf/wkt';
import { ActivitySchema, type Activity } from '@quayside/contracts/auth/v1/activity';

export function sumOf(parts: readonly { readonly activity?: Activity }[]): Activity {
  const all = parts.flatMap(({ activity }) => activity ?? []);
  const count = (of: (each: Activity) => number): number => all.reduce((sum, each) => sum + of(each), 0);
  const flow = (name: 'uploads' | 'downloads' | 'outboundUploads'): { running: number; bytesPerSecond: bigint } => ({
    running: count((each) => each[name]?.running ?? 0),
    bytesPerSecond: BigInt(count((each) => Number(each[name]?.bytesPerSecond ?? 0))),
  });
  const logins = all.flatMap(({ lastLoginAt }) => lastLoginAt ?? []);
  return create(ActivitySchema, {
    connections: count((each) => each.connections),
    logins: count((each) => each.logins),
    lastLoginAt: logins.toSorted((a, b) => timestampMs(b) - timestampMs(a))[0],
    uploads: flow('uploads'),
    downloads: flow('downloads'),
    outboundUploads: flow('outboundUploads'),
    runningRules: count((each) => each.runningRules),
  });
}
