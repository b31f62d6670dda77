import { createHash, type Hash } from 'node:crypto';
import { base64Of } from '../exchange/values.ts';
import { Refusal } from '../refusals.ts';

/** A checksum that a client gave. `algorithm` is Node's name for it, and `header` is for the refusal. */
export interface Digest {
  readonly header: string;
  readonly algorithm: string;
  readonly value: Buffer;
}

/** Reads a header of RFC 9530. It takes one algorithm, the first of `known` that is there. */
export function digestOf(header: string, text: string | undefined, known = ['sha-256', 'sha-512']): Digest | undefined {
  if (text === undefined) return undefined;
  const members = text.split(',').map((member) => /^\s*([\w-]+)=:([^:]*):\s*(?:;.*)?$/.exec(member));
  for (const name of known) {
    const value = members.find((member) => member?.[1]?.toLowerCase() === name)?.[2];
    if (value !== undefined) return checkedDigest(header, name.replace('-', ''), value);
  }
  const headers = { [`Want-${header}`]: known.map((name) => `${name}=1`).join(', ') };
  throw new Refusal('invalid', `${header} must be ${known.map((name) => `${name}=:BASE64:`).join(' or ')}`, {
    headers,
  });
}

export function checkedDigest(header: string, algorithm: string, base64: string): Digest {
  const value = base64Of(base64, header);
  const { length } = createHash(algorithm).digest();
  if (value.length !== length) throw new Refusal('invalid', `${header} must hold ${length} bytes in base64, not hex`);
  return { header, algorithm, value };
}

export function checkDigest({ header, algorithm, value }: Digest, actual: Buffer, status?: number): void {
  if (value.equals(actual)) return;
  const message = `The ${algorithm} of what arrived is ${actual.toString('base64')}, not that of ${header}`;
  throw new Refusal('checksum', message, { status });
}

/** Hashes a body as it passes. */
export class BodyDigests {
  private readonly hashes: readonly (readonly [Digest, Hash])[];

  constructor(digests: readonly Digest[]) {
    this.hashes = digests.map((digest) => [digest, createHash(digest.algorithm)]);
  }

  update(chunks: readonly Buffer[]): void {
    for (const [, hash] of this.hashes) for (const chunk of chunks) hash.update(chunk);
  }

  check(status?: number): void {
    for (const [digest, hash] of this.hashes) checkDigest(digest, hash.digest(), status);
  }
}
