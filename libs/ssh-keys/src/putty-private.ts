import { argon2Sync, createDecipheriv, createHash, createHmac, createPrivateKey, type KeyObject } from 'node:crypto';
import { damagedKey, jwkOf, refusal } from './key-blob.ts';
import { requirePassphrase, wrongPassphrase } from './passphrase.ts';
import { joinFields, splitFields, toJwk, uint32 } from './wire.ts';

type Header = (name: string) => string;

interface Secrets {
  readonly cipherKey: Buffer;
  readonly iv: Buffer;
  readonly macKey: Buffer;
}

/** In KiB times passes. PuTTY's default is about a tenth of this. */
const MAX_ARGON2_WORK = 4 * 1024 * 1024;

/** PPK versions 2 and 3: the PuTTY manual, appendix C. */
export function readPuttyKey(text: string, passphrase: string | undefined): KeyObject {
  const lines = text.split(/\r+\n|\r|\n/).map((line) => line.trimStart());
  const exact: Header = (name) => lines.find((line) => line.startsWith(`${name}:`))?.slice(name.length + 2) ?? '';
  const header: Header = (name) => exact(name).trim();
  const block = (name: string): Buffer => {
    const start = lines.findIndex((line) => line.startsWith(`${name}:`)) + 1;
    return Buffer.from(lines.slice(start, start + Number(header(name))).join(''), 'base64');
  };

  const version = /PuTTY-User-Key-File-([23]):/.exec(text)?.[1];
  if (!version) throw refusal('this PPK version is not supported; in PuTTYgen, use Conversions, Export OpenSSH key');
  const blob = block('Public-Lines');
  const publicPart = jwkOf(blob);
  let secret = block('Private-Lines');
  if (header('Private-MAC') === '') throw damagedKey();

  const isEncrypted = header('Encryption') !== 'none';
  const phrase = isEncrypted ? requirePassphrase(passphrase) : '';
  const { cipherKey, iv, macKey } = version === '2' ? version2Secrets(phrase) : version3Secrets(phrase, header);
  if (isEncrypted) {
    const decipher = createDecipheriv('aes-256-cbc', cipherKey, iv).setAutoPadding(false);
    secret = Buffer.concat([decipher.update(secret), decipher.final()]);
  }
  const macWith = (comment: Buffer): string =>
    createHmac(version === '2' ? 'sha1' : 'sha256', macKey)
      .update(joinFields(header(`PuTTY-User-Key-File-${version}`), header('Encryption'), comment, blob, secret))
      .digest('hex');
  // The MAC covers the comment, which an editor may have padded, and which Windows saves in its own code page.
  const comments = [exact('Comment'), header('Comment')].flatMap((each) => [
    Buffer.from(each),
    Buffer.from(each, 'latin1'),
  ]);
  if (!comments.map(macWith).includes(header('Private-MAC'))) throw isEncrypted ? wrongPassphrase() : damagedKey();

  const [d, p, q, qi] = splitFields(secret).fields;
  if (!d) throw damagedKey();
  const importWith = (part: object): KeyObject => createPrivateKey({ key: { ...publicPart, ...part }, format: 'jwk' });
  // PuTTY treats an Ed25519 seed as a little-endian number, and some versions drop its trailing zeros.
  if (publicPart.kty === 'OKP') return importWith({ d: Buffer.concat([d], 32).toString('base64url') });
  if (publicPart.kty === 'EC') return importWith({ d: toJwk(d, Buffer.byteLength(publicPart.x ?? '', 'base64url')) });
  if (!p || !q || !qi) throw damagedKey();
  return importWith({ d: toJwk(d), p: toJwk(p), q: toJwk(q), qi: toJwk(qi), dp: reduce(d, p), dq: reduce(d, q) });
}

function version2Secrets(passphrase: string): Secrets {
  const sha1 = (prefix: Buffer | string): Buffer => createHash('sha1').update(prefix).update(passphrase).digest();
  return {
    cipherKey: Buffer.concat([sha1(uint32(0)), sha1(uint32(1))], 32),
    iv: Buffer.alloc(16),
    macKey: sha1('putty-private-key-file-mac-key'),
  };
}

function version3Secrets(passphrase: string, header: Header): Secrets {
  const bytes = passphrase === '' ? Buffer.alloc(0) : stretch(passphrase, header);
  return { cipherKey: bytes.subarray(0, 32), iv: bytes.subarray(32, 48), macKey: bytes.subarray(48) };
}

function stretch(passphrase: string, header: Header): Buffer {
  const flavour = header('Key-Derivation').toLowerCase();
  if (flavour !== 'argon2id' && flavour !== 'argon2i' && flavour !== 'argon2d') throw damagedKey();
  const memory = Number(header('Argon2-Memory'));
  const passes = Number(header('Argon2-Passes'));
  if (memory * passes > MAX_ARGON2_WORK) {
    throw refusal("this key takes too long to unlock; save it again with PuTTYgen's default Argon2 settings");
  }
  const nonce = Buffer.from(header('Argon2-Salt'), 'hex');
  const parallelism = Number(header('Argon2-Parallelism'));
  return argon2Sync(flavour, { message: passphrase, nonce, memory, passes, parallelism, tagLength: 80 });
}

/** The CRT exponent d mod (prime - 1), which a JWK needs and a PPK file leaves out. */
function reduce(d: Buffer, prime: Buffer): string {
  const value = BigInt(`0x${d.toString('hex')}`) % (BigInt(`0x${prime.toString('hex')}`) - 1n);
  return toJwk(Buffer.from(value.toString(16).padStart(2 * prime.length, '0'), 'hex'));
}
