import { UsageSchema } from '@quayside/contracts/vfs/v1/homes';
import { SubfolderSchema } from '@quayside/contracts/vfs/v1/folders';
import { formatByteSize } from '@quayside/text';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { listingOf, printList, printOutcome, printPages } from '../output/printer.ts';
import { defineMounts } from './folders/mounts.command.ts';
import { definePermissions } from './folders/permissions.command.ts';
import { defineEncryption, defineStores } from './folders/storage.command.ts';

const SUBFOLDERS = listingOf(SubfolderSchema, {
  PATH: ({ path }) => path,
  SUBFOLDERS: ({ hasSubfolders }) => hasSubfolders,
  SETTINGS: ({ configured }) => configured,
  VIRTUAL: ({ virtual }) => virtual,
  ENCRYPTED: ({ encrypted }) => encrypted,
});

const USAGE = listingOf(UsageSchema, {
  HOME: ({ home }) => home,
  'USED KB': ({ usedKilobytes }) => usedKilobytes,
  'UNFINISHED KB': ({ unfinishedBytes }) => (unfinishedBytes + 1023n) / 1024n,
  QUOTA: ({ quota }) => (quota === undefined ? 'none' : formatByteSize(Number(quota))),
});

export function define(folders: Command): void {
  siteCommand(folders, 'list [path]', "List a folder's subfolders").action(
    (path: string | undefined, { site, json }: SiteOptions) =>
      withClient(folders, ({ folder }) =>
        printPages(
          { json },
          SUBFOLDERS,
          (paging) => folder.browseFolders({ site, path, ...paging }),
          (page) => page.folders,
        ),
      ),
  );
  siteCommand(folders, 'add <path>', 'Make a folder').action(async (path: string, options: SiteOptions) => {
    await withClient(folders, ({ folder }) => folder.createFolder({ site: options.site, folder: { path } }));
    printOutcome(options, `Added ${path}.`, { path });
  });
  siteCommand(folders, 'rename <path> <new-path>', 'Rename or move a folder. Its entries and mounts follow.').action(
    async (path: string, newPath: string, options: SiteOptions) => {
      await withClient(folders, ({ folder }) => folder.renameFolder({ site: options.site, path, newPath }));
      printOutcome(options, `Renamed ${path} to ${newPath}.`, { path: newPath });
    },
  );
  siteCommand(folders, 'remove <path>', 'Remove an empty folder and its entries')
    .option('--recursive', 'also delete every file in it')
    .action(async (path: string, options: SiteOptions & { recursive?: boolean }) => {
      const { site, recursive } = options;
      await withClient(folders, ({ folder }) => folder.removeFolder({ site, path, recursive }));
      printOutcome(options, `Removed ${path}.`, { path, removed: true });
    });
  definePermissions(folders);
  defineMounts(folders);
  defineStores(folders);
  defineEncryption(folders);
  siteCommand(folders, 'usage <login>', "Show how much a user's home holds")
    .option('--recount', 'count the files in storage now')
    .action(async (login: string, { site, json, recount }: SiteOptions & { recount?: boolean }) => {
      const { usage } = await withClient(folders, async ({ home }) =>
        recount ? home.recountUsage({ site, login }) : home.getUsage({ site, login }),
      );
      printList({ json }, USAGE, usage ? [usage] : []);
    });
}
