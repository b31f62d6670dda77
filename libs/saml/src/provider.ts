import { createPublicKey, X509Certificate, type KeyObject } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import { attributeOf, childrenOf, descendantsOf, METADATA, parseXml, PROTOCOL, SIGNATURE, textOf } from './xml.ts';

const BINDINGS = {
  redirect: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect',
  post: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST',
} as const;
const MIN_KEY_BITS = 2048;

/** An identity provider. */
export interface Provider {
  readonly entityId: string;
  readonly url: string;
  readonly binding: keyof typeof BINDINGS;
  /** Public keys in PEM. */
  readonly keys: string[];
}

/** Reads a provider's metadata. The message of its error can follow a field's name. */
export function providerIn(metadata: string): Provider {
  const [descriptor, ...others] = descendantsOf(parseXml(metadata), METADATA, 'IDPSSODescriptor').filter((each) =>
    attributeOf(each, 'protocolSupportEnumeration').split(/\s+/).includes(PROTOCOL),
  );
  if (!descriptor) throw invalid('describes no identity provider of SAML 2.0');
  if (others.length > 0) throw invalid(`describes ${others.length + 1} identity providers; give only one`);
  const entityId = attributeOf(descriptor.parentNode as Element, 'entityID');
  if (entityId === '') throw invalid('has no entityID');

  const keys = childrenOf(descriptor, METADATA, 'KeyDescriptor')
    .filter((each) => attributeOf(each, 'use') !== 'encryption')
    .flatMap((each) => descendantsOf(each, SIGNATURE, 'X509Certificate'))
    .flatMap((each) => keysIn(textOf(each)));
  if (keys.length === 0) throw invalid('has no signing certificate');

  const services = childrenOf(descriptor, METADATA, 'SingleSignOnService');
  for (const binding of ['redirect', 'post'] as const) {
    const service = services.find((each) => attributeOf(each, 'Binding') === BINDINGS[binding]);
    if (service) return { entityId, url: attributeOf(service, 'Location'), binding, keys };
  }
  throw invalid('has no SingleSignOnService for HTTP-Redirect or HTTP-POST');
}

/** Takes certificates and public keys in PEM, or one certificate in bare base64. Only their keys count. */
export function keysIn(text: string): string[] {
  if (/-----BEGIN [A-Z ]*PRIVATE KEY/.test(text)) throw invalid('holds a private key; leave that out');
  const blocks = [...text.matchAll(/-----BEGIN (CERTIFICATE|PUBLIC KEY)-----([^-]*)-----END \1-----/g)];
  const keys =
    blocks.length > 0
      ? blocks.map(([, label, body = '']) => keyOf(body, label === 'PUBLIC KEY'))
      : [keyOf(text, false)];
  return keys.map((key) => {
    const bits = key.asymmetricKeyDetails?.modulusLength ?? 0;
    if (key.asymmetricKeyType !== 'rsa' || bits < MIN_KEY_BITS)
      throw invalid(`holds a key that is not RSA of at least ${MIN_KEY_BITS} bits`);
    return key.export({ type: 'spki', format: 'pem' }).toString();
  });
}

function keyOf(base64: string, isBareKey: boolean): KeyObject {
  const der = Buffer.from(base64, 'base64');
  try {
    return isBareKey ? createPublicKey({ key: der, format: 'der', type: 'spki' }) : new X509Certificate(der).publicKey;
  } catch {
    throw invalid('holds a certificate that cannot be read; expected PEM');
  }
}

function invalid(message: string): QuaysideError {
  return new QuaysideError('invalid', message);
}
