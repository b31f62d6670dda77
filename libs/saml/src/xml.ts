import { QuaysideError } from '@quayside/errors';
import { DOMParser } from '@xmldom/xmldom';

export const ASSERTION = 'urn:oasis:names:tc:SAML:2.0:assertion';
export const PROTOCOL = 'urn:oasis:names:tc:SAML:2.0:protocol';
export const METADATA = 'urn:oasis:names:tc:SAML:2.0:metadata';
export const SIGNATURE = 'http://www.w3.org/2000/09/xmldsig#';

/** Gives the root element. */
export function parseXml(text: string): Element {
  if (/<!(DOCTYPE|ENTITY)/i.test(text)) throw new QuaysideError('invalid', 'expected XML with no DOCTYPE');
  let isFaulty = false;
  const parser = new DOMParser({ errorHandler: () => (isFaulty = true) });
  const root = (parser.parseFromString(text.trim(), 'text/xml') as Document | undefined)?.documentElement;
  if (isFaulty || !root) throw new QuaysideError('invalid', 'expected well-formed XML');
  return root;
}

/** The elements at the end of a path of children's names. */
export function childrenOf(parent: Element, namespace: string, ...[name, ...rest]: string[]): Element[] {
  if (name === undefined) return [parent];
  return (Array.from(parent.childNodes) as Element[])
    .filter((child) => child.namespaceURI === namespace && child.localName === name)
    .flatMap((child) => childrenOf(child, namespace, ...rest));
}

export function descendantsOf(parent: Element, namespace: string, name: string): Element[] {
  return Array.from(parent.getElementsByTagNameNS(namespace, name));
}

export function attributeOf(element: Element | undefined, name: string): string {
  return element?.getAttribute(name) ?? '';
}

/** All of it, so that a comment in its middle cannot cut it short. */
export function textOf(element: Element | undefined): string {
  return element?.textContent?.trim() ?? '';
}
