import * as api from '@quayside/contracts/auth/v1/activity';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { jsonOf, printOutcome, type OutputOptions } from '../output/printer.ts';
import { printDetails, printTable, type Cell, type Columns } from '../output/table.ts';
import { warnOfUnanswered } from '../output/unanswered.ts';

const FIGURES: Columns<{ activity?: api.Activity }> = {
  CONNECTIONS: ({ activity }) => activity?.connections,
  LOGINS: ({ activity }) => activity?.logins,
  UPLOADS: ({ activity }) => describe(activity?.uploads),
  DOWNLOADS: ({ activity }) => describe(activity?.downloads),
  RULES: ({ activity }) => activity?.runningRules,
  OUTBOUND: ({ activity }) => describe(activity?.outboundUploads),
};

export function define(command: Command): void {
  command
    .description('Show the connections, transfers and running rules of the server or of a site, in all and by node')
    .option('--site <name>', 'of this site')
    .option('--json', 'print one JSON object')
    .action(({ site, json }: OutputOptions & { site?: string }) =>
      withClient(command, async ({ activity }) => {
        if (site === undefined) printServer(await activity.getServerActivity({}), json);
        else printSite(await activity.getSiteActivity({ site }), json);
      }),
    );
}

function printServer(server: api.GetServerActivityResponse, json?: boolean): void {
  warnOfUnanswered(server);
  if (json) return printOutcome({ json }, '', jsonOf(api.GetServerActivityResponseSchema, server));
  const minutes = Number(server.uptimeSeconds / 60n);
  const uptime = `${Math.floor(minutes / 1440)}d ${Math.floor(minutes / 60) % 24}h ${minutes % 60}m`;
  printDetails({ 'Local time': server.localTime, Uptime: uptime, ...totalsOf(server.activity) });
  console.log();
  printTable<api.Node>(server.nodes, {
    NODE: ({ name }) => name,
    SERVICE: ({ service }) => service,
    STATE: ({ state }) => state,
    VERSION: ({ version }) => version,
    STARTED: ({ startedAt }) => startedAt,
    ...FIGURES,
    ADMINISTRATORS: ({ administrators }) => administrators,
  });
}

function printSite(site: api.GetSiteActivityResponse, json?: boolean): void {
  warnOfUnanswered(site);
  if (json) return printOutcome({ json }, '', jsonOf(api.GetSiteActivityResponseSchema, site));
  const users = `${site.usersConnected} of ${site.usersDefined} connected`;
  printDetails({ State: site.state, Started: site.startedAt, Users: users, ...totalsOf(site.activity) });
  console.log();
  printTable<api.SiteOnNode>(site.nodes, {
    NODE: ({ node }) => node,
    SERVICE: ({ service }) => service,
    STATE: ({ state }) => state,
    ...FIGURES,
    PROBLEM: ({ problem }) => problem,
  });
}

function totalsOf(activity?: api.Activity): Record<string, Cell> {
  return {
    Connections: activity?.connections,
    Logins: activity?.logins,
    'Last login': activity?.lastLoginAt,
    Uploads: describe(activity?.uploads),
    Downloads: describe(activity?.downloads),
    'Running rules': activity?.runningRules,
    'Outbound uploads': describe(activity?.outboundUploads),
  };
}

function describe(flow?: api.Flow): string {
  const { running = 0, bytesPerSecond = 0n } = flow ?? {};
  if (bytesPerSecond === 0n) return String(running);
  const [unit, size] = bytesPerSecond < 1e6 ? ['kB', 1e3] : ['MB', 1e6];
  return `${running} at ${(Number(bytesPerSecond) / size).toFixed(1)} ${unit}/s`;
}
