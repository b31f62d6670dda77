import { TlsVersionSchema } from '@quayside/contracts/admin/v1/server';
import { TlsDecisionSchema, type TlsDecision } from '@quayside/contracts/admin/v1/tls';
import { Argument, type Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, subcommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, listingOf, printList, type OutputOptions } from '../output/printer.ts';
import { printTable } from '../output/table.ts';
import { harmless, jsonLine } from '../output/text.ts';

const VERSIONS = listingOf(TlsVersionSchema, {
  VERSION: ({ name }) => name,
  AVAILABLE: ({ available }) => (available ? 'yes' : 'no'),
});

export function define(tls: Command): void {
  siteCommand(tls, 'explain', "Show which level decides a listener's versions and ciphers")
    .addArgument(new Argument('<listener>').choices(['https', 'ftpsExplicit', 'ftpsImplicit', 'admin']))
    .action(async (listener: string, { site, json }: SiteOptions) => {
      const { decisions } = await withClient(tls, ({ server }) => server.explainTls({ listener, site }));
      for (const [index, decision] of decisions.entries()) {
        if (json) console.log(jsonLine(jsonOf(TlsDecisionSchema, decision)));
        else printDecision(decision, index > 0);
      }
    });
  subcommand(tls, 'versions', 'List the names of TLS versions').action(async (options: OutputOptions) => {
    printList(options, VERSIONS, (await withClient(tls, ({ server }) => server.listTlsVersions({}))).versions);
  });
}

function printDecision({ setting, level, result, steps }: TlsDecision, isLater: boolean): void {
  console.log(harmless(`${setting}: ${result}`).replace(/^/, isLater ? '\n' : ''));
  const byDefault = level === 'default' ? [{ level, value: '', problem: '' }] : [];
  printTable([...steps, ...byDefault], {
    LEVEL: (step) => step.level,
    VALUE: ({ value }) => value,
    OUTCOME: (step) => (step.level === level ? 'decides' : step.problem ? `ignored: ${step.problem}` : 'not set'),
  });
}
