import { BanSchema } from '@quayside/contracts/auth/v1/ip_rules';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { listingOf, printOutcome, printPages } from '../output/printer.ts';

const BANS = listingOf(BanSchema, {
  ADDRESS: ({ address }) => address,
  REASON: ({ reason }) => reason,
  SINCE: ({ bannedAt }) => bannedAt,
  UNTIL: ({ expiresAt }) => expiresAt ?? 'permanent',
});

export function define(bans: Command): void {
  siteCommand(bans, 'list', 'List the automatic bans').action(({ site, json }: SiteOptions) =>
    withClient(bans, ({ ban }) =>
      printPages(
        { json },
        BANS,
        (paging) => ban.listBans({ site, ...paging }),
        (page) => page.bans,
      ),
    ),
  );
  siteCommand(bans, 'remove <address>', 'Lift a ban').action(async (address: string, options: SiteOptions) => {
    await withClient(bans, ({ ban }) => ban.unban({ site: options.site, address }));
    printOutcome(options, `Lifted the ban of ${address}.`, { address, removed: true });
  });
}
