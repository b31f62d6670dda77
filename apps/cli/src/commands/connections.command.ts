import {
  LiveConnectionSchema,
  type LiveConnection,
  type LiveTransfer,
} from '@quayside/contracts/auth/v1/live_connections';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { limitOption, siteCommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../output/printer.ts';
import { printDetails, printTable } from '../output/table.ts';
import { warnOfUnanswered } from '../output/unanswered.ts';

const CONNECTIONS = listingOf(LiveConnectionSchema, {
  ID: ({ connection }) => connection?.id,
  LOGIN: ({ login }) => login,
  ADDRESS: ({ connection }) => connection?.remoteAddress,
  PROTOCOL: ({ connection }) => connection?.protocol,
  NODE: ({ node }) => node,
  STARTED: ({ startedAt }) => startedAt,
  TRANSFERS: ({ transfers }) => transfers.map(describe),
});

export function define(connections: Command): void {
  siteCommand(connections, 'list', 'List the connections of every gateway, oldest first')
    .option('--user <login>', 'only of this user')
    .addOption(limitOption('how many'))
    .action((options: SiteOptions & { user?: string }) =>
      withClient(connections, ({ liveConnection }) =>
        printPages(
          options,
          CONNECTIONS,
          (paging) => liveConnection.listLiveConnections({ site: options.site, login: options.user, ...paging }),
          (page) => {
            warnOfUnanswered(page);
            return page.connections;
          },
        ),
      ),
    );
  siteCommand(connections, 'show <id>', 'Show a connection and what it did last').action(
    async (id: string, { site, json }: SiteOptions) => {
      const reply = await withClient(connections, (client) => client.liveConnection.listLiveConnections({ site, id }));
      warnOfUnanswered(reply);
      const found = reply.connections.find(({ connection }) => connection?.id === id);
      if (!found) throw noSuchConnection(site, id);
      if (json) printOutcome({ json }, '', jsonOf(LiveConnectionSchema, found));
      else printConnection(found);
    },
  );
  siteCommand(connections, 'kick <id>', 'Close a connection').action(async (id: string, options: SiteOptions) => {
    const { site } = options;
    const reply = await withClient(connections, (client) => client.liveConnection.kickConnection({ site, id }));
    warnOfUnanswered(reply);
    if (!reply.kicked) throw noSuchConnection(site, id);
    printOutcome(options, `Closed the connection ${id}.`, { id, kicked: true });
  });
  siteCommand(connections, 'cancel <path>', "Cancel every transfer of a path in the site's tree").action(
    async (path: string, options: SiteOptions) => {
      const { site } = options;
      const reply = await withClient(connections, (client) => client.liveConnection.cancelTransfers({ site, path }));
      warnOfUnanswered(reply);
      const { cancelled } = reply;
      if (cancelled === 0)
        throw new QuaysideError('notFound', `No transfer of ${path} is running in the site "${site}"`);
      printOutcome(options, `Cancelled ${cancelled} ${cancelled === 1 ? 'transfer' : 'transfers'}.`, {
        path,
        cancelled,
      });
    },
  );
}

function noSuchConnection(site: string, id: string): QuaysideError {
  return new QuaysideError('notFound', `There is no connection ${id} in the site "${site}"`);
}

function describe({ direction, path, bytes, size, seconds }: LiveTransfer): string {
  return `${direction} ${path} (${bytes}${size === undefined ? '' : ` of ${size}`} bytes in ${seconds} s)`;
}

function printConnection({ connection, log, ...live }: LiveConnection): void {
  printDetails({
    Connection: connection?.id,
    Login: live.login,
    Address: connection?.remoteAddress,
    Protocol: connection?.protocol,
    Client: connection?.client,
    Node: live.node,
    Started: live.startedAt,
    'FTP type': live.ftpType,
    'Data connection': live.dataConnection,
    Transfers: live.transfers.map(describe),
  });
  if (log.length === 0) return;
  console.log();
  printTable(log, { TIME: ({ time }) => time, WHAT: ({ text }) => text });
}
