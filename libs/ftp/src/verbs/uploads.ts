import { randomBytes } from 'node:crypto';
import { posix } from 'node:path';
import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { BadCompression } from '../data/compression.ts';
import { fromCrlf } from '../data/line-ends.ts';
import type { Transfer } from '../data/transfer.ts';
import type { FtpUpload } from '../driver.ts';
import { Refusal } from '../failures.ts';
import { checkOffset, checkResumable, offsetOf } from './offset.ts';

const ANNOUNCEMENT = 'Send the file';

/**
 * After REST, what was there from that position on is replaced. The client's interrupted upload may have grown since
 * its SIZE, which does no harm. But if it has gone, the rest must not be joined to the older file of that name.
 */
export async function store(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  const offset = offsetOf(context, transfer);
  const path = context.path(argument);
  const told = context.visit.toldSize;
  const upload = await context.files.openUpload(path, offset > 0 ? 'resume' : 'replace');
  await receive(context, transfer, upload, ANNOUNCEMENT, async () => {
    if (offset > 0 && !upload.isAllOwn && told?.path === path && told.size !== upload.size()) throw sizeHasChanged();
    checkOffset(offset, upload.size());
    if (offset > 0) await context.activity.during(upload.truncate(offset));
  });
  return reply(226, 'The file has been stored');
}

/**
 * Clients resume by SIZE and then APPE, which names no position. If the interrupted upload has grown or expired in
 * between, the addition would land in the wrong place.
 */
export async function append(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  if (transfer.offset > 0) return store(context, argument, transfer);
  const path = context.path(argument);
  const told = context.visit.toldSize;
  const upload = await context.files.openUpload(path, 'append');
  await receive(context, transfer, upload, ANNOUNCEMENT, async () => {
    if (told?.path !== path) return;
    if (upload.isAllOwn) checkResumable(context, upload.size());
    if (told.size !== upload.size()) throw sizeHasChanged();
  });
  return reply(226, 'The file has been stored');
}

/** RFC 1123 section 4.1.2.9 gives the form of the first reply. */
export async function storeUnique(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  if (transfer.offset > 0) throw new Refusal(554, 'A new file cannot be resumed');
  const extension = posix.extname(argument);
  const stem = argument.slice(0, argument.length - extension.length) || 'upload';
  const name = `${stem}-${randomBytes(6).toString('hex')}${extension}`;
  await receive(context, transfer, await context.files.openUpload(context.path(name), 'new'), `FILE: ${name}`);
  return reply(226, `FILE: ${name}`);
}

function sizeHasChanged(): Refusal {
  return new Refusal(450, 'The size of the file has changed since you asked for it; ask again');
}

async function receive(
  context: Context,
  transfer: Transfer,
  upload: FtpUpload,
  announcement: string,
  prepare?: () => Promise<void>,
): Promise<void> {
  const { activity, visit } = context;
  visit.toldSize = undefined;
  try {
    await prepare?.();
    const chunks = transfer.receive(announcement);
    for await (const chunk of context.convertsLineEnds ? fromCrlf(chunks) : chunks) {
      await activity.during(upload.write(chunk));
    }
  } catch (error) {
    await leave(upload, transfer, error instanceof BadCompression);
    throw error;
  }
  await activity.during(upload.commit());
}

/**
 * A client that has sent something resumes from the size that it is told. So where an older file has the name, even an
 * empty beginning is kept, or the rest would be added to that file.
 */
async function leave(upload: FtpUpload, { hasConnected, interruption }: Transfer, isDamaged: boolean): Promise<void> {
  const keepsPlace = upload.replaces && upload.isAllOwn && hasConnected;
  if (!keepsPlace && (isDamaged || upload.size() === 0)) return upload.discard(interruption);
  if (!isDamaged) return upload.interrupt(interruption);
  return upload.truncate(0).then(
    () => upload.interrupt(interruption),
    () => upload.discard(interruption),
  );
}
