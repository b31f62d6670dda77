import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import type { Subject } from './details.ts';
import { refusal } from './refusal.ts';
import * as x509 from './x509.ts';

const HOST = /^(?=.{1,253}$)(\*\.)?([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$/;

/** Each value has its string type, or the library would read quotes, backslashes and "#" in it as syntax. */
export function nameOf({ country, state, locality, organization, unit, commonName, email }: Subject): x509.Name {
  const texts = Object.entries({ ST: state, L: locality, O: organization, OU: unit, CN: commonName });
  return new x509.Name([
    ...(country ? [{ C: [{ printableString: country.toUpperCase() }] }] : []),
    ...texts.flatMap(([type, utf8String]) => (utf8String ? [{ [type]: [{ utf8String }] }] : [])),
    ...(email ? [{ E: [{ ia5String: email }] }] : []),
  ]);
}

/** A host name, an IP address, a mail address or a URI, with or without a prefix such as OpenSSL's "DNS:". */
export function alternativeNameOf(text: string): x509.JsonGeneralName {
  const value = text.trim().replace(/^(DNS|IP|email|URI):/i, '');
  if (/^([a-z][a-z0-9+.-]*:\/\/|urn:)[!-~]+$/i.test(value)) return { type: 'url', value };
  if (/^[!-?A-~]+@[!-?A-~]+$/.test(value)) return { type: 'email', value };
  const host = hostOf(value);
  if (host) return host;
  throw refusal(`"${text}" is not a host name, an IP address, a mail address or a URI`);
}

export function hostOf(text: string): x509.JsonGeneralName | undefined {
  if (isIP(text) === 4) return { type: 'ip', value: text };
  const url = isIP(text) === 6 && URL.parse(`https://[${text}]`);
  if (url) return { type: 'ip', value: url.hostname.slice(1, -1) };
  // domainToASCII would cut a name at a slash, and turn a number into an address.
  const value = /[/\\?#%]/.test(text) ? '' : domainToASCII(text).replace(/\.$/, '');
  return HOST.test(value) && !isIP(value) ? { type: 'dns', value } : undefined;
}
