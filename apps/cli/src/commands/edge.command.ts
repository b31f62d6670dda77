import { EdgeLinkSchema, EdgeLinkState } from '@quayside/contracts/admin/v1/edge';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { parseMilliseconds, siteCommand, subcommand, type SiteOptions } from '../inputs/options.ts';
import { listingOf, printList, printOutcome, type OutputOptions } from '../output/printer.ts';
import type { CredentialOptions } from './edge/credentials.ts';

const LINKS = listingOf(EdgeLinkSchema, {
  NODE: ({ node }) => node,
  ADDRESS: ({ address }) => address,
  EDGE: ({ edge }) => edge,
  STATE: ({ state }) => EdgeLinkState[state].toLowerCase(),
  SINCE: ({ since }) => since,
  PROBLEMS: ({ problems }) => problems.join('; '),
});

export function define(edge: Command): void {
  siteCommand(edge, 'links', "Show each gateway's link to each of a site's edges").action(
    async (options: SiteOptions) => {
      const { links, silentGateways } = await withClient(edge, (client) =>
        client.edge.listEdgeLinks({ site: options.site }),
      );
      printList(options, LINKS, links);
      if (silentGateways > 0) console.error(`Gateways that did not answer: ${silentGateways}`);
    },
  );
  subcommand(edge, 'credentials', 'Issue the files that an edge needs, or renew them')
    .requiredOption('--out <folder>', "the edge's QUAYSIDE_TLS_FOLDER")
    .option('--signer-cert <file>', "the authority that signs edges (default: the home's)")
    .option('--signer-key <file>', 'its private key')
    .option('--valid-for <duration>', 'such as 90d (default: 365d)', parseMilliseconds)
    .addHelpText('after', '\nWith --signer-cert, --ca names the authority of the services, if that is another.')
    .action(async (_: unknown, command: Command) => {
      const options = command.optsWithGlobals<CredentialOptions & OutputOptions>();
      const { issueEdgeCredentials } = await import('./edge/credentials.ts');
      const { folder, expiresAt } = await issueEdgeCredentials(options);
      const sentence = `Wrote ca.crt, edge.crt and edge.key to ${folder}. Renew them before ${expiresAt}.`;
      printOutcome(options, sentence, { folder, expiresAt });
    });
}
