import { create } from '@bufbuild/protobuf';
import { PermissionEntrySchema, RightSchema, type PermissionEntry } from '@quayside/contracts/vfs/v1/folders';
import { PermissionPathSchema, PermissionsSchema, type Permissions } from '@quayside/contracts/vfs/v1/permissions';
import type { QuaysideClient } from '@quayside/client';
import { enumChoices, readJson } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import { Argument, type Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { ENTRY_COLUMNS } from '../../output/entries.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../../output/printer.ts';
import { printTable } from '../../output/table.ts';

interface HolderOptions extends SiteOptions {
  readonly user?: string;
  readonly group?: string;
}

const PATHS = listingOf(PermissionPathSchema, {
  PATH: ({ path }) => path,
  INHERITS: ({ inherit }) => inherit,
  MISSING: ({ missing }) => missing,
});

export function definePermissions(folders: Command): void {
  const show = async (
    options: SiteOptions,
    call: (client: QuaysideClient['permission']) => Promise<{ permissions?: Permissions }>,
  ): Promise<void> => {
    const { permissions = create(PermissionsSchema) } = await withClient(folders, (client) => call(client.permission));
    const sentence = `${permissions.path} ${permissions.inherit ? 'inherits' : 'does not inherit'}.`;
    printOutcome(options, sentence, jsonOf(PermissionsSchema, permissions));
    if (!options.json) printTable(permissions.entries, ENTRY_COLUMNS);
  };

  siteCommand(folders, 'permissions <path>', "Show a folder's own and inherited entries").action(
    (path: string, options: SiteOptions) => show(options, (api) => api.getPermissions({ site: options.site, path })),
  );
  withHolder(siteCommand(folders, 'allow <path> [rights...]', 'Add or replace an entry. "all" stands for every right.'))
    .option('--exclusive', "also remove everyone else's entries, and stop inheriting")
    .action((path: string, rights: string[], options: HolderOptions & { exclusive?: boolean }) => {
      const { site, exclusive } = options;
      return show(options, (api) => api.setPermission({ site, path, entry: entryOf(options, rights), exclusive }));
    });
  withHolder(siteCommand(folders, 'revoke <path>', 'Remove an entry')).action((path: string, options: HolderOptions) =>
    show(options, (api) => api.removePermission({ site: options.site, path, holder: entryOf(options, []).holder })),
  );
  siteCommand(folders, 'inherit <path>', 'Turn inheritance on or off')
    .addArgument(new Argument('<state>').choices(['on', 'off']))
    .option('--remove-entries', "with off, do not copy the inherited entries; with on, drop the folder's own")
    .action((path: string, state: string, options: SiteOptions & { removeEntries?: boolean }) => {
      const { site, removeEntries } = options;
      return show(options, (api) => api.setInheritance({ site, path, inherit: state === 'on', removeEntries }));
    });
  siteCommand(folders, 'reset <path>', 'Make every folder below lose its entries and inherit').action(
    async (path: string, options: SiteOptions) => {
      const { count } = await withClient(folders, ({ permission }) =>
        permission.resetSubfolders({ site: options.site, path }),
      );
      printOutcome(options, `Reset ${count} ${count === 1 ? 'folder' : 'folders'}.`, { path, count });
    },
  );
  siteCommand(folders, 'paths', 'List the folders with permissions of their own, and whether they are gone').action(
    ({ site, json }: SiteOptions) =>
      withClient(folders, ({ permission }) =>
        printPages(
          { json },
          PATHS,
          (paging) => permission.listPermissionPaths({ site, checkStorage: true, ...paging }),
          (page) => page.paths,
        ),
      ),
  );
}

function withHolder(command: Command): Command {
  return command.option('--user <login>', 'whose entry').option('--group <name>', 'whose entry');
}

function entryOf({ user, group }: HolderOptions, rights: string[]): PermissionEntry {
  if ((user === undefined) === (group === undefined)) throw new QuaysideError('invalid', 'Give --user or --group');
  const names = rights.flatMap((text) => text.split(',')).flatMap((name) => name.trim() || []);
  const allow = names.flatMap((name) => (name === 'all' ? [...enumChoices(RightSchema).keys()] : name));
  return readJson(PermissionEntrySchema, JSON.stringify({ user, group, allow })).message;
}
