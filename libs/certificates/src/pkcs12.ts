// RFC 7292, with passphrases for both privacy and integrity.
import { createHmac, hash, randomBytes, type KeyObject, type X509Certificate } from 'node:crypto';
import * as asn1 from './asn1.ts';
import { decrypt, encryptKey, ITERATIONS, iterationsOf, lookUp } from './encryption.ts';
import { derive, passwordForms, PURPOSE, type Derivation } from './pkcs12-kdf.ts';
import { DATA } from './pkcs7.ts';
import { refusal, wrongPassphrase } from './refusal.ts';

const ENCRYPTED_DATA = '1.2.840.113549.1.7.6';
const KEY_BAG = '1.2.840.113549.1.12.10.1.1';
const SHROUDED_KEY_BAG = '1.2.840.113549.1.12.10.1.2';
const CERTIFICATE_BAG = '1.2.840.113549.1.12.10.1.3';
const X509_CERTIFICATE = '1.2.840.113549.1.9.22.1';
const FRIENDLY_NAME = '1.2.840.113549.1.9.20';
const LOCAL_KEY_ID = '1.2.840.113549.1.9.21';
/** Without this attribute, Java passes over a certificate that has no key. */
const JAVA_TRUSTED_FOR = '2.16.840.1.113894.746875.1.1';
const ANY_USAGE = '2.5.29.37.0';
const SHA256 = '2.16.840.1.101.3.4.2.1';

const MAC_DIGESTS = new Map([
  ['1.3.14.3.2.26', 'sha1'],
  ['2.16.840.1.101.3.4.2.4', 'sha224'],
  [SHA256, 'sha256'],
  ['2.16.840.1.101.3.4.2.2', 'sha384'],
  ['2.16.840.1.101.3.4.2.3', 'sha512'],
]);

/** Gives the certificates and the PKCS#8 keys in it, encrypted or not, each in DER. */
export function readPkcs12([, content, macData]: asn1.Value[], passphrase: string): Buffer[] {
  const safes = contentOf(content, passphrase);
  if (macData) checkMac(macData, safes, passphrase);
  const bags = asn1.partsOf(asn1.parse(safes)).flatMap((safe) => asn1.partsOf(asn1.parse(contentOf(safe, passphrase))));
  return bags.flatMap((bag) => {
    const [type, wrapper] = asn1.partsOf(bag);
    const [value] = asn1.partsOf(wrapper);
    if ([KEY_BAG, SHROUDED_KEY_BAG].includes(asn1.oidOf(type))) return [asn1.sourceOf(value)];
    return asn1.oidOf(type) === CERTIFICATE_BAG ? [asn1.octetsOf(asn1.partsOf(value)[1])] : [];
  });
}

export function writePkcs12(
  chain: readonly X509Certificate[],
  key: KeyObject | undefined,
  name: string,
  passphrase: string,
): Buffer {
  const { sequence, set, oid, octets, tagged } = asn1;
  const attribute = (type: string, value: asn1.Value): asn1.Value => sequence(oid(type), set(value));
  const data = (bytes: Buffer): asn1.Value => sequence(oid(DATA), tagged(0, octets(bytes)));
  const safe = (...bags: asn1.Value[]): asn1.Value => data(asn1.encode(sequence(...bags)));
  const own = set(
    attribute(FRIENDLY_NAME, asn1.bmpString(name)),
    key ? attribute(LOCAL_KEY_ID, octets(randomBytes(20))) : attribute(JAVA_TRUSTED_FOR, oid(ANY_USAGE)),
  );
  const certificates = chain.map(({ raw }, index) => {
    const value = tagged(0, sequence(oid(X509_CERTIFICATE), tagged(0, octets(raw))));
    return sequence(oid(CERTIFICATE_BAG), value, ...(index === 0 ? [own] : []));
  });
  const shrouded = key && encryptKey(key.export({ type: 'pkcs8', format: 'der' }), passphrase);
  const keys = shrouded ? [safe(sequence(oid(SHROUDED_KEY_BAG), tagged(0, shrouded), own))] : [];
  const safes = asn1.encode(sequence(safe(...certificates), ...keys));

  const salt = randomBytes(16);
  const mac = macOf(safes, { digest: 'sha256', password: passwordForms(passphrase)[0], salt, iterations: ITERATIONS });
  const digestInfo = sequence(sequence(oid(SHA256), asn1.nothing()), octets(mac));
  return asn1.encode(
    sequence(asn1.integer(3), data(safes), sequence(digestInfo, octets(salt), asn1.integer(ITERATIONS))),
  );
}

function contentOf(info: asn1.Value | undefined, passphrase: string): Buffer {
  const [type, content] = asn1.partsOf(info);
  if (asn1.oidOf(type) === DATA) return asn1.octetsOf(content);
  if (asn1.oidOf(type) !== ENCRYPTED_DATA) {
    throw refusal('this PKCS#12 file is protected with a public key; save it with a passphrase');
  }
  const [, algorithm, data] = asn1.partsOf(asn1.partsOf(asn1.partsOf(content)[0])[1]);
  return decrypt(algorithm, asn1.octetsOf(data), passphrase);
}

function checkMac(macData: asn1.Value, safes: Buffer, passphrase: string): void {
  const [digestInfo, salt, count] = asn1.partsOf(macData);
  const [algorithm, mac] = asn1.partsOf(digestInfo);
  const digest = lookUp(MAC_DIGESTS, asn1.partsOf(algorithm)[0]);
  const derivation = { digest, salt: asn1.octetsOf(salt), iterations: count ? iterationsOf(count) : 1 };
  const fits = (password: Buffer): boolean => macOf(safes, { ...derivation, password }).equals(asn1.octetsOf(mac));
  if (!passwordForms(passphrase).some(fits)) throw wrongPassphrase(passphrase);
}

function macOf(safes: Buffer, derivation: Derivation): Buffer {
  const key = derive(derivation, PURPOSE.mac, hash(derivation.digest, '', 'buffer').length);
  return createHmac(derivation.digest, key).update(safes).digest();
}
