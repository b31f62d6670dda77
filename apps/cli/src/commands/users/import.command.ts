import type { QuaysideClient } from '@quayside/client';
import { hasCode, messageOf, QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { readKeyBytes } from '../../inputs/key-file.ts';
import { collect, siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { decodeSheet } from '../../inputs/sheet.ts';
import { printOutcome } from '../../output/printer.ts';
import { showProgress } from '../../output/progress.ts';
import { count, harmless } from '../../output/text.ts';
import { readUsers, type LineFault, type UserLine } from './import-file.ts';

interface ImportOptions extends SiteOptions {
  readonly dryRun?: boolean;
  readonly skipBad?: boolean;
  readonly encoding?: string;
  readonly ignoreColumn?: string[];
}

interface Tally {
  added: number;
  readonly existing: number[];
  readonly faults: LineFault[];
}

/** A password in the clear takes the server as long as many users without one. */
const [BATCH_WEIGHT, PASSWORD_WEIGHT] = [2000, 40];
const MAX_LINES_NAMED = 10;

export function defineImport(users: Command): void {
  siteCommand(users, 'import <file>', 'Add the users of a CSV file. If any row is bad, nobody is added.')
    .option('--dry-run', 'check every row, and add nobody')
    .option('--skip-bad', 'add the users of the good rows all the same')
    .option('--ignore-column <heading>', 'leave a column out; may be repeated', collect)
    .option('--encoding <name>', 'the code page, such as windows-1250, if neither Unicode nor Windows-1252')
    .action(async (file: string, options: ImportOptions) => {
      const read = readFile(file, options);
      await withClient(users, (client) => importUsers(client, file, read, options));
    });
}

function readFile(file: string, { encoding, ignoreColumn }: ImportOptions): ReturnType<typeof readUsers> {
  const bytes = readKeyBytes(file);
  try {
    const { text, isGuess } = decodeSheet(bytes, encoding);
    if (isGuess) console.error(`${file} is not Unicode, so it is read as Windows-1252. --encoding names another.`);
    return readUsers(text, ignoreColumn);
  } catch (cause) {
    if (!hasCode(cause, 'invalid')) throw cause;
    throw new QuaysideError('invalid', harmless(`${file}: ${cause.message}`), { cause });
  }
}

async function importUsers(
  client: QuaysideClient,
  file: string,
  read: ReturnType<typeof readUsers>,
  options: ImportOptions,
): Promise<void> {
  const { site, dryRun = false, skipBad } = options;
  const checked = await send(client, site, read.users, true);
  const faults = [...read.faults, ...checked.faults].toSorted((left, right) => left.line - right.line);
  const skipped = new Set([...faults.map(({ line }) => line), ...checked.existing]);
  const good = read.users.filter(({ line }) => !skipped.has(line));
  const isRefused = faults.length > 0 && !skipBad;
  const done = dryRun || isRefused ? undefined : await send(client, site, good, false);

  const existing = [...checked.existing, ...(done?.existing ?? [])];
  const added = done?.added ?? (isRefused ? 0 : good.length);
  for (const { line, message } of faults) console.error(harmless(`${file}:${line}: ${message}`));
  const badRows = count(new Set(faults.map(({ line }) => line)).size, 'bad row');
  const lines = existing.slice(0, MAX_LINES_NAMED).join(', ') + (existing.length > MAX_LINES_NAMED ? ', …' : '');
  const sentences = [
    `${dryRun ? 'Would add' : 'Added'} ${count(added, 'user')}.`,
    existing.length > 0 && `Left alone ${count(existing.length, 'login')} that the site has already (line ${lines}).`,
    faults.length > 0 && `Skipped ${badRows}.`,
  ];
  if (!isRefused || options.json)
    printOutcome(options, sentences.filter(Boolean).join(' '), { dryRun, added, existing, faults });
  if (isRefused)
    throw new QuaysideError('invalid', `The file has ${badRows}, so nobody is added. Correct it, or give --skip-bad.`);
}

async function send(client: QuaysideClient, site: string, lines: UserLine[], dryRun: boolean): Promise<Tally> {
  const tally: Tally = { added: 0, existing: [], faults: [] };
  const progress = showProgress(dryRun ? 'Checking' : 'Adding', lines.length);
  try {
    for (const batch of batchesOf(lines)) {
      const reply = await client.userImport.importUsers({ site, dryRun, users: batch.map(({ user }) => user) });
      const lineOf = (index: number): number => batch[index]?.line ?? 0;
      const faults = reply.faults.map(({ index, field, message }) => ({
        line: lineOf(index),
        message: `${field}: ${message}`,
      }));
      const [fault] = faults;
      if (fault && !dryRun)
        throw new QuaysideError(
          'conflict',
          `The site has changed, and line ${fault.line} is now bad: ${fault.message}`,
        );
      tally.added += reply.added;
      tally.existing.push(...reply.existing.map(lineOf));
      tally.faults.push(...faults);
      progress.advance(batch.length);
    }
    return tally;
  } catch (cause) {
    if (dryRun || !(cause instanceof QuaysideError)) throw cause;
    const advice = `At least ${count(tally.added, 'user')} got in before that; the same command adds the rest.`;
    throw new QuaysideError(cause.code, `${messageOf(cause)}. ${advice}`, { cause });
  } finally {
    progress.end();
  }
}

function* batchesOf(lines: UserLine[]): Generator<UserLine[]> {
  let [batch, weight]: [UserLine[], number] = [[], 0];
  for (const line of lines) {
    batch.push(line);
    weight += line.user.password === undefined ? 1 : PASSWORD_WEIGHT;
    if (weight < BATCH_WEIGHT) continue;
    yield batch;
    [batch, weight] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
