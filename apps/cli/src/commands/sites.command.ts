import { create } from '@bufbuild/protobuf';
import { openListenersOf } from '@quayside/contracts';
import { SiteSchema, type Site } from '@quayside/contracts/admin/v1/sites';
import { toYaml } from '@quayside/document';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import {
  addClearOption,
  addSetOptions,
  describeChange,
  readChanges,
  requireChange,
  type ChangeOptions,
} from '../inputs/changes.ts';
import { subcommand } from '../inputs/options.ts';
import { jsonOf, listingOf, printOutcome, printPages, type OutputOptions } from '../output/printer.ts';

interface Options extends OutputOptions, ChangeOptions {
  readonly stockFolders?: boolean;
  readonly force?: boolean;
}

const SITES = listingOf(SiteSchema, {
  NAME: ({ name }) => name,
  STATE: ({ isStopped }) => (isStopped ? 'stopped' : 'running'),
  LISTENERS: (site) => openListenersOf(site).map(({ name, port }) => `${name}:${port}`),
  ROOT: ({ root }) => root,
  CHANGED: ({ meta }) => meta?.updatedAt,
  BY: ({ meta }) => meta?.updatedBy,
});

export function define(sites: Command): void {
  subcommand(sites, 'list', 'List the sites').action((options: Options) =>
    withClient(sites, ({ site }) =>
      printPages(
        options,
        SITES,
        (paging) => site.listSites(paging),
        (page) => page.sites,
      ),
    ),
  );
  subcommand(sites, 'show <name>', "Show a site's settings").action(async (name: string, options: Options) => {
    const { site = create(SiteSchema) } = await withClient(sites, (client) => client.site.getSite({ name }));
    if (options.json) print(options, '', site);
    else process.stdout.write(toYaml(SiteSchema, site));
  });
  addSetOptions(subcommand(sites, 'add <name>', 'Add a site'), 'sftp.port=2223')
    .option('--stock-folders', 'make the folders Usr, Bin, Incoming and Pub')
    .action(async (name: string, options: Options) => {
      const request = { site: { ...readChanges(SiteSchema, options).patch, name }, stockFolders: options.stockFolders };
      const { site } = await withClient(sites, (client) => client.site.createSite(request));
      print(options, `Added the site "${name}".`, site);
    });
  addClearOption(addSetOptions(subcommand(sites, 'update <name>', 'Change what the options name'), 'sftp.port=2223'))
    .option('--force', 'change the root although unfinished uploads stay behind')
    .action((name: string, options: Options) => update(sites, name, options));
  for (const [verb, running, summary] of [
    ['start', true, "Open a site's ports"],
    ['stop', false, "Close a site's ports and end its connections"],
  ] as const) {
    subcommand(sites, `${verb} <name>`, summary).action(async (name: string, options: Options) => {
      const { site } = await withClient(sites, (client) => client.site.updateSite({ site: { name, running } }));
      const state = site?.isStopped ? (running ? 'set to run, but the server is stopped' : 'stopped') : 'running';
      print(options, `The site "${name}" is ${state}.`, site);
    });
  }
  subcommand(sites, 'remove <name>', 'Remove a site with its users, keys and rules. Its files stay.')
    .option('--force', 'although unfinished uploads or runs are lost')
    .action(async (name: string, options: Options) => {
      await withClient(sites, ({ site }) => site.deleteSite({ name, force: options.force }));
      printOutcome(options, `Removed the site "${name}". Its files stay.`, { name, removed: true });
    });
}

function update(command: Command, name: string, options: Options): Promise<void> {
  return withClient(command, async (client) => {
    const { site: stored } = await client.site.getSite({ name });
    const { patch, paths } = readChanges(SiteSchema, options, stored?.complianceReasons);
    requireChange(paths);
    const { site, changedFields } = await client.site.updateSite({
      site: { ...patch, name },
      updateMask: { paths },
      ifVersion: stored?.meta?.version,
      force: options.force,
    });
    print(options, describeChange(changedFields, `the site "${name}"`), site);
  });
}

function print(options: OutputOptions, sentence: string, site: Site = create(SiteSchema)): void {
  printOutcome(options, sentence, jsonOf(SiteSchema, site));
}
