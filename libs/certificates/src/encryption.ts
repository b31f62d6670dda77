// Encryption under a passphrase: RFC 8018, RFC 7292 appendix C, RFC 7914 and OpenSSL's traditional PEM.
import {
  createCipheriv,
  createDecipheriv,
  getCipherInfo,
  hash,
  pbkdf2Sync,
  randomBytes,
  scryptSync,
} from 'node:crypto';
import forge from 'node-forge';
import * as asn1 from './asn1.ts';
import { derive, passwordForms, PURPOSE } from './pkcs12-kdf.ts';
import { damaged, refusal, wrongPassphrase } from './refusal.ts';

/** .NET refuses a file that asks for more than 300,000. */
export const ITERATIONS = 200_000;
const MAX_ITERATIONS = 5_000_000;

const PBES2 = '1.2.840.113549.1.5.13';
const PBKDF2 = '1.2.840.113549.1.5.12';
const SCRYPT = '1.3.6.1.4.1.11591.4.11';
const HMAC_SHA256 = '1.2.840.113549.2.9';
const AES_256 = '2.16.840.1.101.3.4.1.42';

const PBES1_DIGESTS = new Map([
  ['1.2.840.113549.1.5.3', 'md5'],
  ['1.2.840.113549.1.5.10', 'sha1'],
]);
const PKCS12_CIPHERS = new Map([
  ['1.2.840.113549.1.12.1.3', { cipher: 'des-ede3-cbc', keyBytes: 24 }],
  ['1.2.840.113549.1.12.1.4', { cipher: 'des-ede-cbc', keyBytes: 16 }],
  ['1.2.840.113549.1.12.1.5', { cipher: 'rc2', keyBytes: 16 }],
  ['1.2.840.113549.1.12.1.6', { cipher: 'rc2', keyBytes: 5 }],
]);
const PBES2_CIPHERS = new Map([
  ['1.2.840.113549.3.7', { cipher: 'des-ede3-cbc', keyBytes: 24 }],
  ['2.16.840.1.101.3.4.1.2', { cipher: 'aes-128-cbc', keyBytes: 16 }],
  ['2.16.840.1.101.3.4.1.22', { cipher: 'aes-192-cbc', keyBytes: 24 }],
  [AES_256, { cipher: 'aes-256-cbc', keyBytes: 32 }],
]);
const HMAC_DIGESTS = new Map([
  ['1.2.840.113549.2.7', 'sha1'],
  ['1.2.840.113549.2.8', 'sha224'],
  [HMAC_SHA256, 'sha256'],
  ['1.2.840.113549.2.10', 'sha384'],
  ['1.2.840.113549.2.11', 'sha512'],
]);

interface Secret {
  readonly cipher: string;
  readonly key: Buffer;
  readonly iv: Buffer;
}

/** Gives the ASN.1 sequence that `data` hides. `algorithm` is its AlgorithmIdentifier. */
export function decrypt(algorithm: asn1.Value | undefined, data: Buffer, passphrase: string): Buffer {
  return open(secretsOf(algorithm, passphrase), data, passphrase);
}

export function decryptTraditional(dekInfo: string, data: Buffer, passphrase: string): Buffer {
  const [cipher = '', hex = ''] = dekInfo.toLowerCase().split(',');
  const keyBytes = cipher === 'des-cbc' ? 8 : getCipherInfo(cipher)?.keyLength;
  if (keyBytes === undefined) throw unsupported(cipher);
  const iv = Buffer.from(hex, 'hex');
  const seed = Buffer.concat([Buffer.from(passphrase), iv.subarray(0, 8)]);
  const first = hash('md5', seed, 'buffer');
  const key = Buffer.concat([first, hash('md5', Buffer.concat([first, seed]), 'buffer')], keyBytes);
  return open([{ cipher, key, iv }], data, passphrase);
}

/** An EncryptedPrivateKeyInfo, with AES-256 and PBKDF2. */
export function encryptKey(pkcs8: Buffer, passphrase: string): asn1.Value {
  const { sequence, oid, octets } = asn1;
  const [salt, iv] = [randomBytes(16), randomBytes(16)];
  const cipher = createCipheriv('aes-256-cbc', pbkdf2Sync(passphrase, salt, ITERATIONS, 32, 'sha256'), iv);
  const stretching = sequence(octets(salt), asn1.integer(ITERATIONS), sequence(oid(HMAC_SHA256), asn1.nothing()));
  return sequence(
    sequence(oid(PBES2), sequence(sequence(oid(PBKDF2), stretching), sequence(oid(AES_256), octets(iv)))),
    octets(Buffer.concat([cipher.update(pkcs8), cipher.final()])),
  );
}

export function iterationsOf(value: asn1.Value | undefined): number {
  const iterations = asn1.numberOf(value);
  if (iterations < 1) throw damaged();
  if (iterations <= MAX_ITERATIONS) return iterations;
  throw refusal(`the file takes too long to unlock; save it with at most ${MAX_ITERATIONS} iterations`);
}

export function lookUp<Entry>(table: Map<string, Entry>, id: asn1.Value | undefined): Entry {
  const entry = table.get(asn1.oidOf(id));
  if (entry === undefined) throw unsupported(asn1.oidOf(id));
  return entry;
}

function secretsOf(algorithm: asn1.Value | undefined, passphrase: string): Secret[] {
  const [id, parameters] = asn1.partsOf(algorithm);
  const [first, second] = asn1.partsOf(parameters);
  if (asn1.oidOf(id) === PBES2) {
    const [cipherId, iv] = asn1.partsOf(second);
    const { cipher, keyBytes } = lookUp(PBES2_CIPHERS, cipherId);
    return [{ cipher, key: stretch(first, passphrase, keyBytes), iv: asn1.octetsOf(iv) }];
  }
  const [salt, iterations] = [asn1.octetsOf(first), iterationsOf(second)];
  const digest = PBES1_DIGESTS.get(asn1.oidOf(id));
  if (digest) {
    let bytes: Buffer = Buffer.concat([Buffer.from(passphrase), salt]);
    for (let count = 0; count < iterations; count++) bytes = hash(digest, bytes, 'buffer');
    return [{ cipher: 'des-cbc', key: bytes.subarray(0, 8), iv: bytes.subarray(8, 16) }];
  }
  const { cipher, keyBytes } = lookUp(PKCS12_CIPHERS, id);
  return passwordForms(passphrase).map((password) => {
    const derivation = { digest: 'sha1', password, salt, iterations };
    return { cipher, key: derive(derivation, PURPOSE.key, keyBytes), iv: derive(derivation, PURPOSE.iv, 8) };
  });
}

function stretch(algorithm: asn1.Value | undefined, passphrase: string, keyBytes: number): Buffer {
  const [id, parameters] = asn1.partsOf(algorithm);
  const [saltValue, ...rest] = asn1.partsOf(parameters);
  const salt = asn1.octetsOf(saltValue);
  if (asn1.oidOf(id) === SCRYPT) {
    const [N, r, p] = rest.map(asn1.numberOf);
    return scryptSync(passphrase, salt, keyBytes, { N, r, p });
  }
  if (asn1.oidOf(id) !== PBKDF2) throw unsupported(asn1.oidOf(id));
  const hmac = rest.find(asn1.isSequence);
  const digest = hmac ? lookUp(HMAC_DIGESTS, asn1.partsOf(hmac)[0]) : 'sha1';
  return pbkdf2Sync(passphrase, salt, iterationsOf(rest[0]), keyBytes, digest);
}

/** One wrong key in 256 leaves good padding, so the result must be one whole sequence too. */
function open(secrets: Secret[], data: Buffer, passphrase: string): Buffer {
  if (data.length % 8 !== 0) throw damaged();
  for (const secret of secrets) {
    try {
      const plain = decipher(secret, data);
      const value = asn1.parse(plain);
      if (asn1.isSequence(value) && value.blockLength === plain.length) return plain;
    } catch {
      continue;
    }
  }
  throw wrongPassphrase(passphrase);
}

/** Node's OpenSSL has neither RC2 nor single DES. Triple DES with one key three times is the latter. */
function decipher({ cipher, key, iv }: Secret, data: Buffer): Buffer {
  if (cipher === 'des-cbc') return decipher({ cipher: 'des-ede3-cbc', key: Buffer.alloc(24, key), iv }, data);
  if (cipher !== 'rc2') {
    const native = createDecipheriv(cipher, key, iv);
    return Buffer.concat([native.update(data), native.final()]);
  }
  const rc2 = forge.rc2.createDecryptionCipher(key.toString('latin1'), 8 * key.length);
  rc2.start(iv.toString('latin1'));
  rc2.update(forge.util.createBuffer(data.toString('latin1')));
  rc2.finish();
  return Buffer.from(rc2.output.getBytes(), 'latin1');
}

function unsupported(algorithm: string): Error {
  return refusal(`the file is protected with an algorithm that is not supported (${algorithm}); save it with AES`);
}
