import { create } from '@bufbuild/protobuf';
import { RunSchema, RunStatusSchema, StepStatusSchema, type Run } from '@quayside/contracts/rules/v1/runs';
import { enumChoices, enumName } from '@quayside/document';
import { Option, type Command } from 'commander';
import { withClient } from '../client.ts';
import { limitOption, subcommand } from '../inputs/options.ts';
import {
  jsonOf,
  listingOf,
  printOutcome,
  printPages,
  withHistoryLimit,
  type OutputOptions,
} from '../output/printer.ts';
import { printDetails, printTable } from '../output/table.ts';

interface ListOptions extends OutputOptions {
  readonly site?: string;
  readonly rule?: string;
  readonly status?: string;
}

const STATUSES = enumChoices(RunStatusSchema);
const statusOf = (run: Run): string => enumName(RunStatusSchema, run.status);

const RUNS = listingOf(RunSchema, {
  ID: ({ id }) => id,
  CREATED: ({ createdAt }) => createdAt,
  STATUS: statusOf,
  SITE: ({ site }) => site,
  RULE: ({ rule }) => rule,
  PATH: ({ path }) => path,
  ERROR: ({ error }) => error,
});

export function define(runs: Command): void {
  subcommand(runs, 'list', 'List runs, newest first')
    .option('--site <name>', 'only of this site')
    .option('--rule <name>', 'only of this rule')
    .addOption(new Option('--status <status>', 'only in this state').choices([...STATUSES.keys()]))
    .addOption(limitOption('how many (default: 100 in a table, all as JSON)'))
    .action((options: ListOptions) => {
      const filter = { site: options.site, rule: options.rule, status: STATUSES.get(options.status ?? '') };
      return withClient(runs, ({ run }) =>
        printPages(
          withHistoryLimit(options),
          RUNS,
          (paging) => run.listRuns({ ...filter, ...paging }),
          (page) => page.runs,
        ),
      );
    });
  subcommand(runs, 'show <id>', 'Show a run and its steps').action(async (id: string, options: OutputOptions) => {
    const { run = create(RunSchema) } = await withClient(runs, (client) => client.run.getRun({ id }));
    if (options.json) printOutcome(options, '', jsonOf(RunSchema, run));
    else printRun(run);
  });
  subcommand(runs, 'retry <id>', 'Take a failed run up again, or make a waiting one try now').action(
    async (id: string, options: OutputOptions) => {
      const { run = create(RunSchema) } = await withClient(runs, (client) => client.run.retryRun({ id }));
      printOutcome(options, `The run ${run.id} will be tried again.`, jsonOf(RunSchema, run));
    },
  );
  subcommand(runs, 'delete <id>', 'Forget a run that has ended. A failed one gives up its copy of the file.').action(
    async (id: string, options: OutputOptions) => {
      await withClient(runs, (client) => client.run.deleteRun({ id }));
      printOutcome(options, `Deleted the run ${id}.`, { id, deleted: true });
    },
  );
}

function printRun(run: Run): void {
  printDetails({
    Run: run.id,
    Status: statusOf(run),
    Site: run.site,
    Rule: run.rule,
    Trigger: run.trigger,
    Path: run.path,
    User: run.user,
    Created: run.createdAt,
    Finished: run.finishedAt,
    'Next attempt': run.nextAttemptAt,
    Trace: run.traceId,
    Error: run.error,
  });
  if (run.steps.length === 0) return;
  console.log();
  printTable(run.steps, {
    STEP: ({ step }) => step,
    ACTION: ({ action }) => action,
    STATUS: ({ status }) => enumName(StepStatusSchema, status),
    ATTEMPTS: ({ attempts }) => attempts,
    MESSAGE: ({ message }) => message,
  });
}
