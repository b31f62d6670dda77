import { create } from '@bufbuild/protobuf';
import { findRequestViolations } from '@quayside/contracts';
import {
  ApplyConfigurationRequestSchema,
  ChangeType,
  ChangeTypeSchema,
  ConfigurationSchema,
  ResourceChangeSchema,
  type Configuration,
  type ResourceChange,
} from '@quayside/contracts/admin/v1/configuration';
import { DocumentError, enumName, locate, readDocumentFile } from '@quayside/document';
import { hasCode, QuaysideError, type Violation } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { jsonOf } from '../output/printer.ts';
import { printTable } from '../output/table.ts';
import { harmless, jsonLine } from '../output/text.ts';

const IN_REQUEST = 'configuration.';

interface Options {
  readonly file: string;
  readonly dryRun?: boolean;
  readonly prune?: boolean;
  readonly comment?: string;
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .description('Check a configuration file, then change what it names. A file with a mistake changes nothing.')
    .requiredOption('-f, --file <file>', 'a YAML or JSON file, or - for standard input', onlyOnce)
    .option('--dry-run', 'check and show the changes, but make none')
    .option('--prune', "in the file's sites, also delete what the file does not name")
    .option('--comment <text>', 'why, for the audit trail')
    .option('--json', 'print JSON, one object for each resource')
    .action(async (options: Options) => {
      const changes = await apply(command, options);
      if (options.json) for (const change of changes) console.log(jsonLine(jsonOf(ResourceChangeSchema, change)));
      else printChanges(changes, options);
    });
}

function onlyOnce(file: string, earlier?: string): string {
  if (earlier !== undefined) throw new QuaysideError('invalid', 'Give one file at a time');
  return file;
}

async function apply(command: Command, { file, dryRun, prune, comment }: Options): Promise<ResourceChange[]> {
  let lines: ReadonlyMap<string, number> = new Map();
  try {
    const reading = readDocumentFile(ConfigurationSchema, file, { environment: process.env, check });
    lines = reading.lines;
    const cleared = [...reading.emptyLists, ...reading.nulls].map((path) => IN_REQUEST + path);
    const request = { configuration: reading.message, dryRun, prune, cleared, comment };
    return (await withClient(command, (client) => client.configuration.applyConfiguration(request))).changes;
  } catch (error) {
    if (!hasCode(error, 'invalid') || error.violations.length === 0) throw error;
    const found =
      error instanceof DocumentError
        ? error
        : new DocumentError(
            file,
            error.violations.map((each) => locate(inFile(each), lines)),
          );
    for (const line of found.lines) console.error(harmless(line));
    throw found === error
      ? new QuaysideError('invalid', 'The configuration was not applied; nothing was changed')
      : error;
  }
}

/** What the server would say first, found here so that it comes in one list with the mistakes in reading. */
function check(configuration: Configuration): Violation[] {
  const request = create(ApplyConfigurationRequestSchema, { configuration });
  return findRequestViolations(ApplyConfigurationRequestSchema, request).map(inFile);
}

function inFile({ field, message }: Violation): Violation {
  return { field: field.replace(IN_REQUEST, ''), message };
}

function printChanges(changes: ResourceChange[], { dryRun }: Options): void {
  const nameOf = (type: ChangeType): string => enumName(ChangeTypeSchema, type);
  const made = changes.filter(({ type }) => type !== ChangeType.UNCHANGED);
  if (made.length > 0) {
    printTable(made, {
      CHANGE: ({ type }) => nameOf(type),
      SITE: ({ site }) => site,
      KIND: ({ kind }) => kind,
      NAME: ({ name }) => name,
      FIELDS: ({ fields }) => fields,
    });
  }
  const totals = [ChangeType.CREATED, ChangeType.UPDATED, ChangeType.DELETED, ChangeType.UNCHANGED]
    .map((type) => [changes.filter((change) => change.type === type).length, nameOf(type)] as const)
    .filter(([total]) => total > 0)
    .map((total) => total.join(' '));
  console.log(
    `${totals.join(', ') || 'The file names nothing'}.${dryRun ? ' This was a dry run: nothing was changed.' : ''}`,
  );
}
