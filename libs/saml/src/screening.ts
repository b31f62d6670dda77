import { messageOf } from '@quayside/errors';
import { isSameUrl } from './assertion.ts';
import { SamlRefusal } from './refusal.ts';
import { ASSERTION, attributeOf, childrenOf, descendantsOf, parseXml, PROTOCOL, textOf } from './xml.ts';

/** Anybody can send a response, and the work of checking a signature grows faster than their number. */
const MAX_TAGS = 4000;
const SUCCESS = 'urn:oasis:names:tc:SAML:2.0:status:Success';

/** Looks at a response before its signature is checked. So it can only refuse, and nothing is taken from it. */
export function screenResponse(xml: string, destination: string): void {
  if (xml.split('<').length > MAX_TAGS)
    throw new SamlRefusal('badAssertion', `The response has more than ${MAX_TAGS} tags; send fewer attributes`);
  const root = rootOf(xml);
  const [status] = childrenOf(root, PROTOCOL, 'Status');
  if (!status) throw new SamlRefusal('badAssertion', 'The answer is no SAML response');
  const codes = descendantsOf(status, PROTOCOL, 'StatusCode').map((each) => attributeOf(each, 'Value'));
  if (codes[0] !== SUCCESS) {
    const words = [
      ...codes.map((code) => code.split(':').at(-1)),
      ...childrenOf(status, PROTOCOL, 'StatusMessage').map(textOf),
    ];
    throw new SamlRefusal('providerRefused', `The provider says: ${words.join(', ')}`);
  }
  if (childrenOf(root, ASSERTION, 'EncryptedAssertion').length > 0)
    throw new SamlRefusal('badAssertion', 'The assertion is encrypted; switch that off at the provider');
  const methods = ['SignatureMethod', 'DigestMethod'].flatMap((name) => descendantsOf(root, '*', name));
  if (methods.some((each) => /sha1/i.test(attributeOf(each, 'Algorithm'))))
    throw new SamlRefusal('badSignature', 'The signature uses SHA-1; choose SHA-256 at the provider');
  const given = attributeOf(root, 'Destination');
  if (given !== '' && !isSameUrl(given, destination))
    throw new SamlRefusal('misaddressed', `The destination is "${given}", not ${destination}`);
}

function rootOf(xml: string): Element {
  try {
    return parseXml(xml);
  } catch (error) {
    throw new SamlRefusal('badAssertion', `The response cannot be read: ${messageOf(error)}`);
  }
}
