import { readFileSync } from 'node:fs';
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import {
  BackupOrigin,
  BackupSummarySchema,
  RestoreBackupResponseSchema,
  type SiteOverrideSchema,
} from '@quayside/contracts/admin/v1/backups';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { readParameters } from '@quayside/document';
import { messageOf, QuaysideError } from '@quayside/errors';
import { InvalidArgumentError, type Command } from 'commander';
import { withClient } from '../client.ts';
import { collect, subcommand } from '../inputs/options.ts';
import { addPassphraseOptions, readNewPassphrase, type PassphraseOptions } from '../inputs/passphrase.ts';
import { readSecret } from '../inputs/secret.ts';
import { requireNewFiles, writeNewFile } from '../output/new-file.ts';
import { jsonOf, listingOf, printList, printOutcome, type OutputOptions } from '../output/printer.ts';

interface Options extends OutputOptions, PassphraseOptions {
  readonly site?: string[];
}

type Override = [site: string, setting: string, value: string];

interface RestoreOptions extends Options {
  readonly serverPart?: boolean;
  readonly withoutFolders?: string[];
  readonly set?: Override[];
  readonly replace?: boolean;
  readonly dryRun?: boolean;
}

/** Each `--set` of one of these gives one item. */
const LISTS = ['addresses', 'trustedProxies', 'bannedFiles'] as const;

const SUMMARY = listingOf(BackupSummarySchema, {
  CREATED: ({ createdAt }) => createdAt,
  BY: ({ createdBy, origin }) => (origin === BackupOrigin.RULE ? `the rule "${createdBy}"` : createdBy),
  TYPE: ({ whole }) => (whole ? 'whole' : 'sites'),
  SITES: ({ sites }) => sites,
  VERSION: ({ version }) => version,
});

export function define(backup: Command): void {
  addPassphraseOptions(subcommand(backup, 'create <file>', 'Save configuration and keys as one encrypted archive'))
    .option('--site <name>', 'only this site; may be repeated', collect)
    .action(async (file: string, options: Options) => {
      requireNewFiles(file);
      const request = { passphrase: await readNewPassphrase(options), sites: options.site };
      const { archive, summary = create(BackupSummarySchema) } = await withClient(backup, (client) =>
        client.backup.createBackup(request),
      );
      writeNewFile(file, archive, { isSecret: true });
      const what = summary.whole ? 'the server' : summary.sites.join(', ');
      printOutcome(options, `Backed up ${what} to ${file}.`, jsonOf(BackupSummarySchema, summary));
    });

  addPassphraseOptions(subcommand(backup, 'inspect <file>', 'Show who made an archive, when, and of what')).action(
    async (file: string, options: Options) => {
      const request = await readArchive(file, options);
      const { summary } = await withClient(backup, (client) => client.backup.inspectBackup(request));
      printList(options, SUMMARY, summary ? [summary] : []);
    },
  );

  addPassphraseOptions(subcommand(backup, 'restore <file>', 'Bring back what an archive holds'))
    .option('--site <name>', 'only this site; may be repeated', collect)
    .option('--server-part', 'also what belongs to no site (default: when all of a whole archive is restored)')
    .option('--no-server-part', 'only sites')
    .option('--without-folders <site>', "leave this site's folders and permissions as they are", collect)
    .option('--set <site.setting=value>', 'such as default.root=restored; may be repeated', collectOverride)
    .option('--replace', 'let the archive take the place of sites that exist')
    .option('--dry-run', 'check everything, but change nothing')
    .action(async (file: string, options: RestoreOptions) => {
      const { site: sites, serverPart: server, withoutFolders, set = [], replace, dryRun } = options;
      const request = { sites, server, withoutFolders, overrides: overridesOf(set), replace, dryRun };
      const opening = await readArchive(file, options);
      const done = await withClient(backup, (client) => client.backup.restoreBackup({ ...opening, ...request }));
      const what = `${done.sites.join(', ')}${done.server ? ', and what belongs to the server' : ''}`;
      const sentence = dryRun ? `Can restore ${what}. This was a dry run: nothing was changed.` : `Restored ${what}.`;
      printOutcome(options, sentence, jsonOf(RestoreBackupResponseSchema, done));
    });
}

async function readArchive(file: string, options: Options): Promise<{ archive: Buffer; passphrase?: string }> {
  let archive: Buffer;
  try {
    archive = readFileSync(file);
  } catch (cause) {
    throw new QuaysideError('invalid', `Cannot read ${file}: ${messageOf(cause)}`, { cause });
  }
  if (archive.length === 0) throw new QuaysideError('invalid', `${file} is empty`);
  const source = { asks: 1, stdin: options.passphraseStdin, env: options.passphraseEnv } as const;
  return { archive, passphrase: await readSecret('passphrase', source) };
}

function collectOverride(text: string, earlier: Override[] = []): Override[] {
  const [, site, setting, value = ''] = /^([^.=]+)\.([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!site || !setting)
    throw new InvalidArgumentError('Expected a site and its setting, such as default.sftp.port=22.');
  return [...earlier, [site, setting, value]];
}

function overridesOf(given: Override[]): MessageInitShape<typeof SiteOverrideSchema>[] {
  return [...Map.groupBy(given, ([site]) => site)].map(([name, overrides]) => {
    const pairs = overrides.map(([, setting, value]): [string, string] => [setting, value]);
    const single = pairs.filter(([setting]) => !isList(setting));
    const site = readParameters(SiteSchema, [['name', name], ...single]).message;
    for (const [setting, value] of pairs) if (isList(setting)) site[setting].push(value);
    return { site };
  });
}

function isList(setting: string): setting is (typeof LISTS)[number] {
  return LISTS.some((list) => list === setting);
}
