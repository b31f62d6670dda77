import { createHash, type Hash } from 'node:crypto';
import { messageOf } from '@quayside/errors';
import { enums, OnePassSignaturePacket, SignaturePacket, type KeyID } from 'openpgp';
import { idOf, LEGACY, STRICT, type KeyPolicy } from '../keys/policy.ts';
import { plain } from '../plain-bytes.ts';
import { corrupt, refusal } from '../refusals.ts';

/** What a signature and its one-pass packet both say about the hash. */
interface Recipe {
  readonly signatureType: number | null;
  readonly hashAlgorithm: number | null;
  readonly issuerKeyID: KeyID;
  readonly salt?: Uint8Array | null;
  read(bytes: Uint8Array): unknown;
}

/** RFC 9580 section 9.5. */
const HASHES: Record<number, string | undefined> = {
  2: 'sha1',
  3: 'ripemd160',
  8: 'sha256',
  9: 'sha384',
  10: 'sha512',
  11: 'sha224',
  12: 'sha3-256',
  14: 'sha3-512',
};
const MAX_SIGNATURES = 32;
const [CR, LF] = [0x0d, 0x0a];

/** Follows a message as it is read, and at its end insists on a good signature by one key. */
export class SignatureCheck {
  private readonly hashes = new Map<string, { hash: Hash; isText: boolean }>();
  private readonly signatures: Buffer[] = [];
  private hasData = false;
  private lastByte?: number;

  constructor(private readonly signer: KeyPolicy) {}

  onePass(bytes: Buffer): void {
    this.prepare(new OnePassSignaturePacket() as unknown as Recipe, bytes);
  }

  /** Old software puts the signature before the data, and no one-pass packet. */
  signature(bytes: Buffer): void {
    if (this.signatures.push(bytes) > MAX_SIGNATURES) throw tooMany();
    this.prepare(new SignaturePacket(), bytes);
  }

  data(chunk: Buffer): void {
    this.hasData = true;
    for (const { hash, isText } of this.hashes.values()) hash.update(isText ? withCrLf(chunk, this.lastByte) : chunk);
    this.lastByte = chunk.at(-1) ?? this.lastByte;
  }

  async finish(): Promise<void> {
    const others: string[] = [];
    let fault: unknown;
    for (const bytes of this.signatures) {
      try {
        const signature = parse(bytes);
        if (this.signer.key.getKeys(signature.issuerKeyID).length > 0) return await this.verify(signature);
        others.push(signature.issuerKeyID.toHex().toUpperCase());
      } catch (error) {
        fault ??= error;
      }
    }
    if (fault) throw fault;
    const wanted = `the key ${idOf(this.signer.key)}`;
    if (others.length === 0) throw refusal(`The file is not signed, but must be signed by ${wanted}`);
    throw refusal(`The file is signed by another key (${others.join(', ')}), not by ${wanted}`);
  }

  private prepare(recipe: Recipe, bytes: Buffer): void {
    if (this.hasData) return;
    try {
      recipe.read(plain(bytes));
    } catch {
      // `finish` names what is wrong with the signature, if no other will do.
      return;
    }
    const name = HASHES[recipe.hashAlgorithm ?? 0];
    if (!name) return;
    const hash = createHash(name).update(recipe.salt ?? '');
    this.hashes.set(keyOf(recipe), { hash, isText: recipe.signatureType === enums.signature.text });
    if (this.hashes.size > MAX_SIGNATURES) throw tooMany();
  }

  private async verify(signature: SignaturePacket): Promise<void> {
    const { signatureType: type, hashAlgorithm, signatureData } = signature;
    if (hashAlgorithm === enums.hash.md5) throw refusal('The file is signed with MD5, which is never accepted');
    const hash = this.hashes.get(keyOf(signature))?.hash.copy();
    if (!hash || !signatureData || (type !== enums.signature.binary && type !== enums.signature.text)) {
      throw corrupt('its signature is not one of its data');
    }
    const part = await this.signer.partFor('sign', this.signer.key.getKeys(signature.issuerKeyID)[0]);

    // RFC 9580 section 5.2.4. openpgp.js takes a digest that is ready-made from the property `hashed`.
    const trailer = Buffer.of(signature.version, 0xff, 0, 0, 0, 0);
    trailer.writeUInt32BE(signatureData.length, 2);
    Object.assign(signature, { hashed: new Uint8Array(hash.update(signatureData).update(trailer).digest()) });
    // A partner's clock may be ahead, so a signature is not refused for being dated in the future.
    const date = new Date(Math.max(this.signer.date.getTime(), signature.created?.getTime() ?? 0));
    await signature.verify(part.keyPacket, type, {}, date, false, LEGACY).catch((cause: unknown) => {
      const isMismatch = /digest did not match|verification failed/i.test(messageOf(cause));
      const why = isMismatch ? 'the file was changed after it was signed' : messageOf(cause);
      throw refusal(`The signature by the key ${idOf(this.signer.key)} is bad: ${why}`, cause);
    });
    if (hashAlgorithm !== null && STRICT.rejectMessageHashAlgorithms.has(hashAlgorithm)) {
      const name = hashAlgorithm === enums.hash.sha1 ? 'SHA-1' : 'RIPEMD-160';
      this.signer.tolerate(`The file is signed with ${name}, which is no longer considered safe`);
    }
  }
}

function tooMany(): Error {
  return refusal(`The file has more than ${MAX_SIGNATURES} signatures`);
}

function keyOf({ signatureType, hashAlgorithm, salt }: Recipe): string {
  return `${signatureType}/${hashAlgorithm}/${Buffer.from(salt ?? []).toString('hex')}`;
}

function parse(bytes: Buffer): SignaturePacket {
  const [version] = bytes;
  if (version === 2 || version === 3 || version === 5) {
    throw refusal(`The file has a version ${version} signature, which cannot be verified; ask for version 4 or 6`);
  }
  const signature = new SignaturePacket();
  try {
    signature.read(plain(bytes));
  } catch (cause) {
    throw corrupt('its signature cannot be read', cause);
  }
  return signature;
}

/** A text signature covers the text with CRLF line endings (RFC 9580 section 5.2.1.2). */
function withCrLf(chunk: Buffer, byteBefore: number | undefined): Buffer {
  const text = chunk.toString('latin1').replace(/\r?\n/g, '\r\n');
  return Buffer.from(byteBefore === CR && chunk[0] === LF ? text.slice(1) : text, 'latin1');
}
