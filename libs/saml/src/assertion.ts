import { SamlRefusal } from './refusal.ts';
import { ASSERTION, attributeOf, childrenOf, parseXml, textOf } from './xml.ts';

export const CLOCK_SKEW_MS = 60_000;
const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer';

export interface Name {
  readonly value: string;
  /** A URN, or empty. */
  readonly format: string;
}

export interface Assertion {
  readonly id: string;
  /** The ID of the request that it answers. Empty if the provider began the sign-in. */
  readonly requestId: string;
  /** Until when it would be accepted. */
  readonly expiresAt: Date;
  readonly nameId?: Name;
  /** The values of the attributes with this Name, or else this FriendlyName. Their format is that of the name. */
  attribute(name: string): Name[];
}

/** Takes only XML that a signature has been seen to cover. The checks are those of SAML Profiles, section 4.1.4.3. */
export function readAssertion(signed: string, recipient: string, now: number): Assertion {
  const root = parseXml(signed);
  const id = attributeOf(root, 'ID');
  if (id === '' || childrenOf(root, ASSERTION, 'AuthnStatement').length === 0)
    throw new SamlRefusal('badAssertion', 'The assertion has no ID, or no AuthnStatement');

  const bearers = childrenOf(root, ASSERTION, 'Subject', 'SubjectConfirmation')
    .filter((each) => attributeOf(each, 'Method') === BEARER)
    .flatMap((each) => childrenOf(each, ASSERTION, 'SubjectConfirmationData'));
  if (bearers.length === 0) throw new SamlRefusal('badAssertion', 'The assertion has no bearer confirmation');
  const ours = bearers.find((each) => isSameUrl(attributeOf(each, 'Recipient'), recipient));
  if (!ours)
    throw new SamlRefusal(
      'misaddressed',
      `The recipient is "${attributeOf(bearers[0], 'Recipient')}", not ${recipient}`,
    );
  const end = Date.parse(attributeOf(ours, 'NotOnOrAfter')) + CLOCK_SKEW_MS;
  if (!(now < end)) throw new SamlRefusal('assertionExpired', 'The bearer confirmation has expired, or has no end');

  const [nameId] = childrenOf(root, ASSERTION, 'Subject', 'NameID');
  const attributes = childrenOf(root, ASSERTION, 'AttributeStatement', 'Attribute');
  const valuesBy = (key: string, name: string): Name[] =>
    attributes
      .filter((each) => attributeOf(each, key) === name)
      .flatMap((each) =>
        childrenOf(each, ASSERTION, 'AttributeValue').map((value) => ({
          value: textOf(value),
          format: attributeOf(each, 'NameFormat'),
        })),
      );
  return {
    id,
    requestId: attributeOf(ours, 'InResponseTo'),
    expiresAt: new Date(end),
    nameId: nameId && { value: textOf(nameId), format: attributeOf(nameId, 'Format') },
    attribute(name) {
      const named = valuesBy('Name', name);
      return named.length > 0 ? named : valuesBy('FriendlyName', name);
    },
  };
}

export function isSameUrl(given: string, ours: string): boolean {
  return URL.parse(given)?.href === new URL(ours).href;
}
