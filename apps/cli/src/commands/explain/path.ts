import { ExplainPathResponseSchema, type ExplainPathResponse } from '@quayside/contracts/vfs/v1/permissions';
import { formatByteSize } from '@quayside/text';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import type { SiteOptions } from '../../inputs/options.ts';
import { ENTRY_COLUMNS, textOfRights } from '../../output/entries.ts';
import { jsonOf, printOutcome } from '../../output/printer.ts';
import { printDetails, printTable } from '../../output/table.ts';

export async function explainPath(command: Command, login: string, path: string, options: SiteOptions): Promise<void> {
  const found = await withClient(command, ({ permission }) =>
    permission.explainPath({ site: options.site, login, path }),
  );
  const { seenAs, deciding, overruled, stoppedAt, bannedBy, quota } = found;
  const sentence = `At ${found.path}, ${login} may do: ${textOfRights(found.allow)}`;
  printOutcome(options, sentence, jsonOf(ExplainPathResponseSchema, found));
  if (options.json) return;
  printDetails({
    Because: reasonOf(found),
    Account: found.enabled ? '' : 'disabled, so it can do nothing at present',
    'Seen as': seenAs,
    Inheritance: stoppedAt && `ends at ${stoppedAt}`,
    Banned: bannedBy && `by ${bannedBy}: no upload, download or rename`,
    Quota: quota === undefined ? '' : formatByteSize(Number(quota)),
    Mount: found.mount,
  });
  if (deciding.length === 0) return;
  console.log();
  printTable([...deciding, ...overruled], { DECIDES: (entry) => deciding.includes(entry), ...ENTRY_COLUMNS });
}

function reasonOf({ seenAs, deciding: [first] }: ExplainPathResponse): string {
  if (seenAs === undefined) return "it lies outside the home, which is the user's root. Give a path in the site's tree";
  if (!first) return 'there is no entry for the user or for any of their groups';
  return first.entry?.holder.case === 'user'
    ? "the user's own entry decides alone"
    : "the rights of the user's groups add up";
}
