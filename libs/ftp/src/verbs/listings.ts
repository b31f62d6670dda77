import { posix } from 'node:path';
import { hasCode } from '@quayside/errors';
import { matchesMask } from '@quayside/text';
import type { Context } from '../context.ts';
import { itemised, reply, type Reply } from '../control/reply.ts';
import type { Transfer } from '../data/transfer.ts';
import type { Attributes, FolderEntry } from '../driver.ts';
import { Refusal } from '../failures.ts';
import { factsLine, longLine } from '../listing.ts';

const BATCH_CHARACTERS = 32 * 1024;

interface Selection {
  readonly entries: AsyncIterable<FolderEntry> | Iterable<FolderEntry>;
  /** The folder as the client wrote it, with a slash at its end, or nothing. */
  readonly prefix: string;
  readonly mask?: string;
}

export async function list(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  const [selection, now] = [await select(context, argument), Date.now()];
  const lineOf = (entry: FolderEntry): string => longLine(entry, now, context.options.listingsInUtc);
  return send(transfer, batchesOf(context, selection, lineOf));
}

/** Each name can be given to RETR as it is. */
export async function listNames(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  const selection = await select(context, argument);
  return send(
    transfer,
    batchesOf(context, selection, ({ name }) => selection.prefix + name),
  );
}

export async function listFacts(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  const entries = await context.files.list(context.path(argument)).catch(async (error: unknown) => {
    // RFC 3659 section 7.2.1.
    const isFile = (await find(context, argument).catch(() => undefined))?.kind === 'file';
    throw isFile ? new Refusal(501, 'That is a file; use MLST') : error;
  });
  const lineOf = (entry: FolderEntry): string => factsLine(entry, entry.name, context.visit.facts);
  return send(transfer, batchesOf(context, { entries, prefix: '' }, lineOf));
}

export async function showFacts(context: Context, argument: string): Promise<Reply> {
  const path = context.path(argument);
  return itemised(250, 'Facts:', [factsLine(await context.files.stat(path), path, context.visit.facts)]);
}

/** STAT with a path: a listing on the control connection. */
export async function listInReply(context: Context, argument: string): Promise<Reply | undefined> {
  const { control, options } = context;
  const [selection, now] = [await select(context, argument), Date.now()];
  control.write('213-Status:\r\n');
  try {
    for await (const batch of batchesOf(context, selection, (entry) => longLine(entry, now, options.listingsInUtc))) {
      control.write(batch.toString());
      await control.drained();
      if (control.ended.aborted) return undefined;
    }
  } catch (error) {
    // The code of the reply can no longer change, and half a listing must not pass for the whole.
    context.part({ reason: 'error', lastReply: reply(421, 'The folder could not be read to its end'), error });
    return undefined;
  }
  return reply(213, 'End');
}

/** Clients send the options of `ls`, and masks. A name that only looks like one of these still means itself. */
async function select(context: Context, argument: string): Promise<Selection> {
  const written = argument.replace(/^(-[alAL]+( +|$))+/, '');
  const name = posix.basename(written);
  const folder = written.slice(0, written.lastIndexOf('/') + 1);
  const found = written === '' ? undefined : await find(context, written);
  if (found?.kind === 'file') return { entries: [{ ...found, name }], prefix: folder };
  if (!found && /^-[A-Za-z1]+( |$)/.test(written)) return select(context, written.replace(/^(-[A-Za-z1]+( +|$))+/, ''));
  if (!found && /[*?]/.test(name)) {
    return { entries: await context.files.list(context.path(folder)), prefix: folder, mask: name };
  }
  const prefix = written === '' || written === '.' ? '' : written.replace(/\/?$/, '/');
  return { entries: await context.files.list(context.path(written)), prefix };
}

function find(context: Context, written: string): Promise<Attributes | undefined> {
  return context.files.stat(context.path(written)).catch((error: unknown) => {
    if (!hasCode(error, 'notFound', 'denied')) throw error;
    return undefined;
  });
}

/** A name with a line end in it, made by another program, would pass for two entries. */
async function* batchesOf(
  context: Context,
  { entries, mask }: Selection,
  lineOf: (entry: FolderEntry) => string,
): AsyncGenerator<Buffer> {
  let batch = '';
  for await (const entry of entries) {
    if (!context.canEncode(entry.name) || (mask !== undefined && !matchesMask(entry.name, mask))) continue;
    const line = lineOf(entry);
    if (!/[\r\n]/.test(line)) batch += `${line}\r\n`;
    if (batch.length < BATCH_CHARACTERS) continue;
    yield Buffer.from(batch);
    batch = '';
  }
  if (batch !== '') yield Buffer.from(batch);
}

async function send(transfer: Transfer, batches: AsyncIterable<Buffer>): Promise<Reply> {
  await transfer.send('Sending the listing', batches, { confirm: false });
  return reply(226, 'The listing has been sent');
}
