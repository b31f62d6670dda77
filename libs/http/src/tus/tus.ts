// The protocol is tus 1.0.0: https://tus.io/protocols/resumable-upload
import type { OutgoingHttpHeaders } from 'node:http';
import type { HttpUpload, NamedUpload } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { countOf } from '../exchange/values.ts';
import { BodyDigests, checkedDigest, type Digest } from '../files/digests.ts';
import { checkBody, failureOf, receive } from '../files/receive.ts';
import { Refusal } from '../refusals.ts';
import type { Call, UserCall } from '../route.ts';
import { newTicket, noSuchUpload, readTicket, type Ticket } from './ticket.ts';

const VERSION = '1.0.0';
const MEDIA_TYPE = 'application/offset+octet-stream';
const ALGORITHMS = ['sha1', 'sha256', 'sha512', 'md5'];
const CHECKSUM_MISMATCH = 460;

export const TUS_HEADERS = { 'Tus-Resumable': VERSION };

export function describeTus({ exchange }: Call): Promise<void> {
  return exchange.reply(204, {
    'Tus-Version': VERSION,
    'Tus-Extension': 'creation,creation-with-upload,termination,expiration,checksum',
    'Tus-Checksum-Algorithm': ALGORITHMS.join(','),
  });
}

export async function create(call: UserCall): Promise<void> {
  const { exchange } = call;
  checkVersion(exchange);
  const ticket = newTicket(
    countOf(exchange.header('upload-length'), 'Upload-Length'),
    exchange.header('upload-metadata') ?? '',
  );
  if (exchange.bodyLength !== 0) checkMediaType(exchange);
  checkBody(exchange, ticket.length);
  const checksums = checksumsOf(exchange);
  const upload = await namedUploadOf(call, ticket).begin({
    tentative: checksums.length > 0,
    expectedSize: ticket.length,
  });
  const headers = await add(call, ticket, upload, checksums);
  await exchange.reply(201, { ...headers, Location: `/uploads/${ticket.text}` });
}

export async function report(call: UserCall): Promise<void> {
  const ticket = ticketOf(call);
  const headers = await progressOf(call, ticket);
  await call.exchange.reply(200, { ...headers, 'Upload-Length': ticket.length, 'Upload-Metadata': ticket.metadata });
}

export async function patch(call: UserCall): Promise<void> {
  const { exchange } = call;
  const ticket = ticketOf(call);
  checkMediaType(exchange);
  const [offset, checksums] = [countOf(exchange.header('upload-offset'), 'Upload-Offset'), checksumsOf(exchange)];
  const headers = await progressOf(call, ticket);
  const current = headers['Upload-Offset'];
  // The client did not hear the answer to its last request.
  if (current === ticket.length) return exchange.reply(204, headers);
  if (offset !== current) throw new Refusal('conflict', `The upload is at byte ${current}, not ${offset}`, { headers });
  checkBody(exchange, ticket.length - offset);
  const upload = await namedUploadOf(call, ticket).resume(offset, {
    tentative: checksums.length > 0,
    expectedSize: ticket.length,
  });
  await exchange.reply(204, await add(call, ticket, upload, checksums));
}

export async function terminate(call: UserCall): Promise<void> {
  const ticket = ticketOf(call);
  if ((await progressOf(call, ticket))['Upload-Offset'] === ticket.length) {
    throw new Refusal('conflict', 'The upload is finished; delete the file under /files/');
  }
  await namedUploadOf(call, ticket).withdraw();
  await call.exchange.reply(204);
}

type ProgressHeaders = OutgoingHttpHeaders & { readonly 'Upload-Offset': number };

async function add(
  call: UserCall,
  { length }: Ticket,
  upload: HttpUpload,
  checksums: Digest[],
): Promise<ProgressHeaders> {
  try {
    const digests = new BodyDigests(checksums);
    await receive(call.exchange, upload, length - upload.size, digests);
    digests.check(CHECKSUM_MISMATCH);
    await (upload.size < length ? upload.pause() : upload.commit());
  } catch (error) {
    const isCreation = call.target.names.length === 0;
    // A client that was never told the URL cannot come back.
    await (isCreation ? upload.discard(failureOf(error)) : upload.interrupt(failureOf(error)));
    throw error;
  }
  return upload.size < length ? unfinished(call, upload.size, new Date()) : { 'Upload-Offset': length };
}

/** Clients take the full length as success. So until the commit one byte is missing, and sending it again commits. */
async function progressOf(call: UserCall, ticket: Ticket): Promise<ProgressHeaders> {
  const progress = await namedUploadOf(call, ticket).progress();
  if (progress.state === 'unknown') throw noSuchUpload();
  if (progress.state === 'finished') return { 'Upload-Offset': ticket.length };
  return unfinished(call, Math.min(progress.size, ticket.length - 1), progress.touched);
}

function unfinished({ policy }: Call, offset: number, touched: Date): ProgressHeaders {
  return {
    'Upload-Offset': offset,
    'Upload-Expires': new Date(touched.getTime() + policy.keepUploadsMs).toUTCString(),
  };
}

function namedUploadOf({ user }: UserCall, { path, text }: Ticket): NamedUpload {
  return user.files.namedUpload(path, text);
}

function ticketOf({ exchange, target }: Call): Ticket {
  checkVersion(exchange);
  return readTicket(target.names[0] ?? '');
}

function checkVersion(exchange: Exchange): void {
  if (exchange.header('tus-resumable') === VERSION) return;
  throw new Refusal('preconditionFailed', `Send "Tus-Resumable: ${VERSION}"`, { headers: { 'Tus-Version': VERSION } });
}

function checkMediaType(exchange: Exchange): void {
  if (exchange.header('content-type')?.split(';')[0]?.trim().toLowerCase() === MEDIA_TYPE) return;
  throw new Refusal('unsupportedMediaType', `The Content-Type must be ${MEDIA_TYPE}`);
}

function checksumsOf(exchange: Exchange): Digest[] {
  const header = exchange.header('upload-checksum');
  if (header === undefined) return [];
  const [algorithm = '', value = ''] = header.split(' ');
  if (ALGORITHMS.includes(algorithm)) return [checkedDigest('Upload-Checksum', algorithm, value)];
  throw new Refusal('invalid', `The algorithm of Upload-Checksum must be one of ${ALGORITHMS.join(', ')}`);
}
