import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import * as asn1 from './asn1.ts';
import { decrypt, decryptTraditional } from './encryption.ts';
import { blocksOf, toPem, type Block } from './pem.ts';
import { readPkcs12 } from './pkcs12.ts';
import { readPkcs7 } from './pkcs7.ts';
import { damaged, refusal } from './refusal.ts';

export interface Contents {
  readonly certificates: X509Certificate[];
  readonly keys: KeyObject[];
}

type Item = X509Certificate | KeyObject;

/** Blocks that people keep in the same file, and that are of no use here. */
const BESIDE_THE_POINT = /PARAMETERS$|PUBLIC KEY$|CRL$|REQUEST$/;

/**
 * The certificates and private keys of a file in PEM, DER, PKCS#7 or PKCS#12. It goes by structure, as names and labels
 * are often wrong. Unlocking a file can take seconds.
 */
export function readCertificateFile(file: Uint8Array, passphrase = ''): Contents {
  try {
    const blocks = blocksOf(file);
    const items = blocks
      .filter(({ label }) => !BESIDE_THE_POINT.test(label))
      .flatMap((block) => itemsOf(derOf(block, passphrase), passphrase));
    if (items.length === 0) throw nothingIn(blocks);
    return {
      certificates: items.filter((item) => item instanceof X509Certificate),
      keys: items.filter((item): item is KeyObject => !(item instanceof X509Certificate)),
    };
  } catch (cause) {
    throw damaged(cause);
  }
}

/** For PEM that Quayside has written itself. */
export function parseChain(pem: string): [X509Certificate, ...X509Certificate[]] {
  const [own, ...issuers] = pem.split(/(?=-----BEGIN)/);
  return [new X509Certificate(own ?? ''), ...issuers.map((each) => new X509Certificate(each))];
}

function derOf({ der, dekInfo }: Block, passphrase: string): Buffer {
  return dekInfo === undefined ? der : decryptTraditional(dekInfo, der, passphrase);
}

function itemsOf(der: Buffer, passphrase: string): Item[] {
  const value = asn1.parse(der);
  const parts = asn1.partsOf(value);
  const [first, second] = parts;
  const unpack = (inner: Buffer[]): Item[] => inner.flatMap((each) => itemsOf(each, passphrase));
  // DER files that were joined end to end. What OpenSSL appends to a "trusted certificate" is too short to pass.
  const rest = der.subarray(value.blockLength);
  if (rest[0] === 0x30 && rest[1] === 0x82) return unpack([asn1.sourceOf(value), rest]);

  if (asn1.isOid(first)) return unpack(readPkcs7(parts));
  if (asn1.isInteger(first)) {
    return asn1.numberOf(first) === 3 ? unpack(readPkcs12(parts, passphrase)) : [keyOf(parts, asn1.sourceOf(value))];
  }
  if (asn1.isOctets(second)) return unpack([decrypt(first, asn1.octetsOf(second), passphrase)]);
  if (parts.length === 2) throw refusal('this is a public key; give the certificate or the private key');
  if (asn1.partsOf(first).length <= 4) throw requestGiven();
  return [new X509Certificate(asn1.sourceOf(value))];
}

function keyOf([, second, ...rest]: asn1.Value[], der: Buffer): KeyObject {
  if (asn1.isSequence(second)) return createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
  const traditional = asn1.isOctets(second) ? 'EC' : rest.length === 4 ? 'DSA' : 'RSA';
  return createPrivateKey(toPem(`${traditional} PRIVATE KEY`, der));
}

function nothingIn(blocks: Block[]): Error {
  if (blocks.some(({ label }) => label.endsWith('REQUEST'))) return requestGiven();
  return refusal('the file holds neither a certificate nor a private key');
}

function requestGiven(): Error {
  return refusal('this is a signing request (CSR); give the certificate that the authority made from it');
}
