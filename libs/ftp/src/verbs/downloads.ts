import { blocksOf } from '@quayside/sockets';
import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { toCrlf } from '../data/line-ends.ts';
import type { Transfer } from '../data/transfer.ts';
import type { FtpDownload } from '../driver.ts';
import { Refusal } from '../failures.ts';
import { checkOffset, offsetOf } from './offset.ts';

export async function retrieve(context: Context, argument: string, transfer: Transfer): Promise<Reply> {
  const offset = offsetOf(context, transfer);
  const file = await context.files.openDownload(context.path(argument));
  try {
    checkOffset(offset, file.size);
    const blocks = restOf(file, offset);
    // Clients take a number of bytes in brackets for what they are to receive.
    if (context.convertsLineEnds) await transfer.send('Sending the file as text', toCrlf(blocks), { confirm: true });
    else await transfer.send(`Sending the file${offset ? '' : ` (${file.size} bytes)`}`, blocks, { confirm: true });
  } catch (error) {
    await file.interrupt(transfer.interruption);
    throw error;
  }
  await file.close();
  return reply(226, 'The file has been sent');
}

async function* restOf(file: FtpDownload, start: number): AsyncGenerator<Buffer> {
  // An empty file is read, which is what puts its download on record. Resuming at the end is no download.
  if (start === file.size && start > 0) return;
  yield* blocksOf(file, start, file.size, () => new Refusal(451, 'The file shrank while it was being sent'));
}
