import { hasCode } from '@quayside/errors';
import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import type { Algorithm, ChecksumRequest } from '../driver.ts';
import { Refusal } from '../failures.ts';

export const HASH_NAMES: Readonly<Record<Algorithm, string>> = {
  sha256: 'SHA-256',
  sha512: 'SHA-512',
  sha1: 'SHA-1',
  md5: 'MD5',
  crc32: 'CRC32',
};

const NUMBERS = String.raw`(?:[ ,]{1,3}(\d{1,15}))?(?:[ ,]{1,3}(\d{1,15})(?:[ ,]{1,3}([\dA-Fa-f]{1,8}))?)? ?`;
const QUOTED = new RegExp(`^"(.+)"${NUMBERS}$`, 's');
const UNQUOTED = new RegExp(`^(.+?)${NUMBERS}$`, 's');

/** One number is the end, and two are the start and the end, as in EFT. A third is the client's own CRC. */
export async function xcrc(context: Context, argument: string): Promise<Reply> {
  refuseIfForbidden(context);
  const [, name = argument, first, second, crc] = QUOTED.exec(argument) ?? (await splitUnquoted(context, argument));
  const [start, end] = (second === undefined ? [undefined, first] : [first, second]).map((text) => Number(text ?? 0));
  const expected = crc?.toLowerCase().padStart(8, '0');
  const { digest } = await checksum(context, name, { algorithm: 'crc32', start, end: end || undefined, expected });
  if (expected === undefined || expected === digest) return reply(250, digest.toUpperCase());
  return reply(550, `The CRC is ${digest.toUpperCase()}, not ${expected.toUpperCase()}`);
}

/** draft-bryan-ftpext-hash. The range in its reply includes the last byte. */
export async function hash(context: Context, name: string): Promise<Reply> {
  refuseIfForbidden(context);
  const { algorithm } = context.visit;
  const { digest, end } = await checksum(context, name, { algorithm });
  return reply(213, `${HASH_NAMES[algorithm]} 0-${Math.max(0, end - 1)} ${digest} ${name}`);
}

export function chooseHash({ visit }: Context, name: string): Reply {
  const chosen = (Object.keys(HASH_NAMES) as Algorithm[]).find((each) => HASH_NAMES[each] === name);
  if (name !== '' && !chosen) return reply(501, `The algorithms are ${Object.values(HASH_NAMES).join(', ')}`);
  visit.algorithm = chosen ?? visit.algorithm;
  return reply(200, HASH_NAMES[visit.algorithm]);
}

/** Without quotes, numbers at the end are part of the name if such a file is there. */
async function splitUnquoted(context: Context, argument: string): Promise<readonly string[]> {
  const split = UNQUOTED.exec(argument);
  if (split?.[2] === undefined) return [];
  try {
    await context.files.stat(context.path(argument));
    return [];
  } catch (error) {
    if (!hasCode(error, 'notFound')) throw error;
    return split;
  }
}

function checksum(context: Context, name: string, request: ChecksumRequest): Promise<{ digest: string; end: number }> {
  return context.activity.during(context.files.checksum(context.path(name), request, context.control.ended));
}

function refuseIfForbidden({ permissions }: Context): void {
  if (!permissions.checksums) throw new Refusal(502, 'This account may not ask for checksums');
}
