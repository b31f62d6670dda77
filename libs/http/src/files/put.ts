import type { HttpUpload, UploadOptions } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';
import { makeFolder } from './changes.ts';
import { checkChange, etagOf, isConditional, lostRace } from './conditions.ts';
import { BodyDigests, checkDigest, checkedDigest, digestOf, type Digest } from './digests.ts';
import { entryAt, exactPathOf, urlOf } from './paths.ts';
import { pieceOf } from './ranges.ts';
import { checkBody, failureOf, receive } from './receive.ts';

/** What a request's headers say of its body. */
interface Plan {
  readonly start: number;
  /** Of the body, if Content-Range gives it. */
  readonly length?: number;
  /** Of the whole file, if the headers give it. */
  readonly total?: number;
  readonly isLast: boolean;
  /** Whether the body is the whole file. */
  readonly isWhole: boolean;
  readonly ofBody: Digest[];
  /** Each a SHA-256, which the upload works out in any case. */
  readonly ofFile: Digest[];
}

export async function put(call: UserCall): Promise<void> {
  const { exchange, target, user } = call;
  const path = exactPathOf(target);
  if (target.endsInSlash && exchange.bodyLength === 0) return makeFolder(call);
  if (target.endsInSlash) throw new Refusal('invalid', "The URL ends in a slash; add the file's name");
  const plan = planOf(exchange);
  const position = { resumeAt: plan.start || undefined, tentative: !plan.isWhole && plan.ofBody.length > 0 };
  const store = async (options: UploadOptions): Promise<void> =>
    fill(
      exchange,
      await user.files.openUpload(path, { ...position, expectedSize: plan.total, ...options }),
      plan,
      path,
    );
  if (!isConditional(exchange)) return store({});
  const ifTag = checkChange(exchange, await entryAt(user.files, path));
  return store({ ifTag, exclusive: ifTag === undefined }).catch(lostRace);
}

function planOf(exchange: Exchange): Plan {
  // Otherwise "curl -X PUT" with nothing to send would empty the file.
  if (exchange.bodyLength === 0 && exchange.header('content-length') === undefined) {
    throw new Refusal('lengthRequired', 'Send Content-Length, or the body in chunks');
  }
  // lftp resumes with Range. Were that ignored, the end of its file would be published as the whole.
  const range = exchange.header('content-range') ?? exchange.header('range');
  const piece = range === undefined ? undefined : pieceOf(range);
  const [start, length] = [piece?.start ?? 0, piece && piece.end - piece.start];
  checkBody(exchange, length ?? Infinity);
  if (length !== undefined && (exchange.bodyLength ?? length) < length) throw tooShort();
  const isLast = !piece || piece.end === piece.total;
  const isWhole = isLast && start === 0;
  const total = piece ? piece.total : exchange.bodyLength;

  const md5 = exchange.header('content-md5');
  const ofBody = [
    digestOf('Content-Digest', exchange.header('content-digest')),
    md5 === undefined ? undefined : checkedDigest('Content-MD5', 'md5', md5),
  ].filter((digest) => digest !== undefined);
  const ofFile = digestOf('Repr-Digest', exchange.header('repr-digest'), isWhole ? undefined : ['sha-256']);
  if (!isWhole) return { start, length, total, isLast, isWhole, ofBody, ofFile: ofFile ? [ofFile] : [] };
  const all = Object.groupBy(ofBody.concat(ofFile ?? []), ({ algorithm }) =>
    algorithm === 'sha256' ? 'ofFile' : 'ofBody',
  );
  return { start, length, total, isLast, isWhole, ofBody: [], ofFile: [], ...all };
}

async function fill(exchange: Exchange, upload: HttpUpload, plan: Plan, path: string): Promise<void> {
  let isFileJudged = plan.isWhole;
  try {
    if (plan.ofFile.length > 0) checkAllOwn(upload);
    const digests = new BodyDigests(plan.ofBody);
    await receive(exchange, upload, plan.length ?? Infinity, digests);
    if (plan.length !== undefined && upload.size < plan.start + plan.length) throw tooShort();
    digests.check();
    const trailers = trailersOf(exchange, plan);
    if (trailers.length > 0) checkAllOwn(upload);
    if (!plan.isLast) {
      await upload.pause();
      return await exchange.replyJson(
        202,
        { path, size: upload.size, unfinished: true },
        { 'Upload-Offset': upload.size },
      );
    }
    isFileJudged = true;
    const { sha256, tag } = await upload.seal();
    for (const digest of [...plan.ofFile, ...trailers]) checkDigest(digest, Buffer.from(sha256, 'hex'));
    await upload.commit();
    const etag = etagOf({ kind: 'file', size: upload.size, modified: new Date(), tag });
    const headers = { Location: urlOf(path, 'file'), ...(etag && { ETag: etag }) };
    const stored = { path, size: upload.size, sha256: upload.isAllOwn ? sha256 : undefined };
    await exchange.replyJson(upload.replaces ? 200 : 201, stored, headers);
  } catch (error) {
    const reason = failureOf(error);
    // Nobody knows which of its bytes are wrong, so none may be resumed.
    await (reason === 'checksum' && isFileJudged ? upload.discard(reason) : upload.interrupt(reason));
    throw error;
  }
}

/** A client that streams knows the checksum only after the body. */
function trailersOf({ request: { trailers } }: Exchange, { isWhole }: Plan): Digest[] {
  if (!isWhole && trailers['content-digest'] !== undefined) {
    throw new Refusal('invalid', 'With Content-Range, a Content-Digest must be a header, not a trailer');
  }
  return ['Content-Digest', 'Repr-Digest'].flatMap(
    (name) => digestOf(name, trailers[name.toLowerCase()], ['sha-256']) ?? [],
  );
}

function checkAllOwn({ isAllOwn }: HttpUpload): void {
  if (!isAllOwn)
    throw new Refusal('invalid', 'An addition to a finished file takes a Content-Digest, not a Repr-Digest');
}

function tooShort(): Refusal {
  return new Refusal('invalid', 'The body is shorter than its Content-Range');
}
