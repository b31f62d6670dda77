import { DirectoryError } from '../directory.ts';
import { equals } from '../ldap/filters.ts';
import type { Reader } from '../ldap/reader.ts';

export interface Domain {
  readonly dn: string;
  /** Such as corp.example.com. */
  readonly dnsName: string;
  /** The NetBIOS name, such as CORP. */
  readonly shortName: string;
}

/** Fails if the controller is one of another domain. */
export async function readDomain(reader: Reader, dnsName: string): Promise<Domain> {
  const contexts = ['defaultNamingContext', 'configurationNamingContext'];
  const root = await reader.read("Read the server's root entry", '', contexts);
  const [dn, configuration] = contexts.map((each) => root?.text(each));
  if (!dn || !configuration) throw new DirectoryError('The server is no controller of an Active Directory domain');
  const found = await reader.one("Read the domain's names", {
    base: `CN=Partitions,${configuration}`,
    scope: 'one',
    filter: equals('nCName', dn),
    attributes: ['dnsRoot', 'nETBIOSName'],
  });
  const [served, shortName] = [found?.entry.text('dnsRoot'), found?.entry.text('nETBIOSName')];
  if (!served || !shortName) throw new DirectoryError(`The names of the domain ${dn} may not be read`);
  if (served.toLowerCase() !== dnsName.toLowerCase())
    throw new DirectoryError(`The server is a controller of ${served}, and not of ${dnsName}`);
  return { dn, dnsName: served.toLowerCase(), shortName };
}

/** NAME, from NAME or DOMAIN\NAME. Undefined if the domain is another. */
export function nameWithin({ dnsName, shortName }: Domain, text: string): string | undefined {
  const cut = text.indexOf('\\');
  const isOurs = cut < 0 || [dnsName, shortName.toLowerCase()].includes(text.slice(0, cut).toLowerCase());
  return (isOurs && text.slice(cut + 1)) || undefined;
}
