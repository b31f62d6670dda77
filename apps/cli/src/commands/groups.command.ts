import { create } from '@bufbuild/protobuf';
import { GroupSchema } from '@quayside/contracts/auth/v1/groups';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, listingOf, printOutcome, printPages, type Listing } from '../output/printer.ts';

const GROUPS = listingOf(GroupSchema, { NAME: ({ name }) => name, DESCRIPTION: ({ description }) => description });
const MEMBERS: Listing<string> = { columns: { LOGIN: (login) => login }, toJson: (login) => ({ login }) };

export function define(groups: Command): void {
  siteCommand(groups, 'list', 'List the groups').action(({ site, json }: SiteOptions) =>
    withClient(groups, ({ group }) =>
      printPages(
        { json },
        GROUPS,
        (paging) => group.listGroups({ site, ...paging }),
        (page) => page.groups,
      ),
    ),
  );
  siteCommand(groups, 'members <name>', "List a group's members").action((name: string, { site, json }: SiteOptions) =>
    withClient(groups, ({ group }) =>
      printPages(
        { json },
        MEMBERS,
        (paging) => group.listGroupMembers({ site, name, ...paging }),
        (page) => page.logins,
      ),
    ),
  );
  siteCommand(groups, 'add <name>', 'Add a group')
    .option('--description <text>', 'a note')
    .action(async (name: string, options: SiteOptions & { description?: string }) => {
      const { site, description } = options;
      const reply = await withClient(groups, ({ group }) => group.createGroup({ site, group: { name, description } }));
      printGroup(options, `Added the group "${name}".`, reply.group);
    });
  siteCommand(groups, 'rename <name> <new-name>', 'Rename a group. It keeps its members and its rights.').action(
    async (name: string, newName: string, options: SiteOptions) => {
      const reply = await withClient(groups, ({ group }) => group.renameGroup({ site: options.site, name, newName }));
      printGroup(options, `Renamed the group "${name}" to "${newName}".`, reply.group);
    },
  );
  siteCommand(groups, 'remove <name>', 'Remove a group. Its members stay.').action(
    async (name: string, options: SiteOptions) => {
      await withClient(groups, ({ group }) => group.deleteGroup({ site: options.site, name }));
      printOutcome(options, `Removed the group "${name}".`, { name, removed: true });
    },
  );
}

function printGroup(options: SiteOptions, sentence: string, group = create(GroupSchema)): void {
  printOutcome(options, sentence, jsonOf(GroupSchema, group));
}
