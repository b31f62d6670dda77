import type { Timestamp } from '@bufbuild/protobuf/wkt';
import { VerifyChainResponseSchema, type Record as AuditRecord } from '@quayside/contracts/audit/v1/audit';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { limitOption, parseMoment, subcommand } from '../inputs/options.ts';
import { actorOf, describeEvent, flatRecord } from '../output/audit-record.ts';
import {
  jsonOf,
  printList,
  printOutcome,
  printPages,
  withHistoryLimit,
  type Listing,
  type OutputOptions,
} from '../output/printer.ts';
import { printTable } from '../output/table.ts';
import { count, harmless } from '../output/text.ts';
import { timelineOf } from '../output/timeline.ts';

interface Options extends OutputOptions {
  readonly site?: string;
  readonly type?: string;
  readonly user?: string;
  readonly since?: Timestamp;
  readonly until?: Timestamp;
}

const RECORDS: Listing<AuditRecord> = {
  columns: {
    TIME: ({ event }) => event?.time,
    TYPE: ({ event }) => event?.type,
    SITE: ({ event }) => event?.site,
    WHO: ({ event }) => actorOf(event),
    FROM: ({ event }) => event?.actor?.connection?.remoteAddress,
    WHAT: ({ event }) => event && describeEvent(event),
  },
  toJson: flatRecord,
};

export function define(audit: Command): void {
  subcommand(audit, 'list', 'List records, newest first')
    .option('--type <type>', 'a type such as file.uploaded, or a noun such as file')
    .option('--site <name>', 'only of this site')
    .option('--user <login>', 'only of this user')
    .option('--since <time>', '2026-01-31, 2026-01-31T09:30Z, or an age such as 2h', parseMoment)
    .option('--until <time>', 'in the same forms', parseMoment)
    .addOption(limitOption('how many (default: 100 in a table, all as JSON)'))
    .action((options: Options) => list(audit, options));
  subcommand(audit, 'verify', 'Check that no record was changed or removed. Exits with 1 if one was.').action(
    (options: Options) => verify(audit, options),
  );
  subcommand(audit, 'trace <file>', "Show a file's whole way, given its name, path or SHA-256, or a trace or run ID")
    .option('--site <name>', 'only in this site')
    .addOption(limitOption('how many of the newest matches (default: 10)'))
    .action((file: string, options: Options) => trace(audit, file, options));
}

function list(command: Command, options: Options): Promise<void> {
  const { site, type, user, since, until } = options;
  return withClient(command, ({ audit }) =>
    printPages(
      withHistoryLimit(options),
      RECORDS,
      (paging) => audit.listRecords({ site, type, user, since, until, ...paging }),
      (page) => page.records,
    ),
  );
}

async function verify(command: Command, options: Options): Promise<void> {
  const result = await withClient(command, ({ audit }) => audit.verifyChain({}));
  if (result.intact || options.json) {
    printOutcome(
      options,
      `The audit trail is intact: ${count(result.records, 'record')}.`,
      jsonOf(VerifyChainResponseSchema, result),
    );
  } else {
    printTable(result.faults, { RECORD: ({ sequence }) => sequence, FAULT: ({ message }) => message });
  }
  if (!result.intact) throw new QuaysideError('conflict', 'The audit trail has been changed');
}

async function trace(command: Command, file: string, options: Options): Promise<void> {
  const limit = options.limit && Math.min(options.limit, 2 ** 31);
  const { traces } = await withClient(command, ({ audit }) => audit.traceFile({ file, site: options.site, limit }));
  if (traces.length === 0) throw new QuaysideError('notFound', `The audit trail has nothing on "${harmless(file)}"`);
  if (options.json)
    printList(
      options,
      RECORDS,
      traces.flatMap(({ records }) => records),
    );
  else console.log(traces.map(timelineOf).join('\n\n'));
}
