// RFC 5280 section 4.2.1.10.
import { BlockList, isIPv4 } from 'node:net';
import { AsnConvert } from '@peculiar/asn1-schema';
import { GeneralName, NameConstraints, Name, SubjectAlternativeName } from '@peculiar/asn1-x509';
import type * as x509 from './x509.ts';

export const NAME_CONSTRAINTS = '2.5.29.30';
export const ALTERNATIVE_NAMES = '2.5.29.17';

/** Whether the authority may vouch for every name of the certificate. A constraint that cannot be judged forbids. */
export function permitsNames(authority: x509.X509Certificate, certificate: x509.X509Certificate): boolean {
  const extension = authority.getExtension(NAME_CONSTRAINTS);
  if (!extension) return true;
  const { permittedSubtrees = [], excludedSubtrees = [] } = AsnConvert.parse(extension.value, NameConstraints);
  return namesOf(certificate).every((name) => {
    const judge = (subtrees: readonly { base: GeneralName }[]): (boolean | undefined)[] =>
      Array.from(subtrees)
        .filter(({ base }) => formOf(base) === formOf(name))
        .map(({ base }) => isWithin(name, base));
    const permitted = judge(permittedSubtrees);
    return (permitted.length === 0 || permitted.includes(true)) && judge(excludedSubtrees).every((is) => is === false);
  });
}

function namesOf(certificate: x509.X509Certificate): GeneralName[] {
  const { subjectName } = certificate;
  const extension = certificate.getExtension(ALTERNATIVE_NAMES);
  const directoryName = AsnConvert.parse(subjectName.toArrayBuffer(), Name);
  return [
    ...(directoryName.length > 0 ? [new GeneralName({ directoryName })] : []),
    ...subjectName.getField('E').map((rfc822Name) => new GeneralName({ rfc822Name })),
    ...(extension ? AsnConvert.parse(extension.value, SubjectAlternativeName) : []),
  ];
}

function formOf(name: GeneralName): string | undefined {
  return Object.entries(name).find(([, value]) => value !== undefined)?.[0];
}

function isWithin(name: GeneralName, base: GeneralName): boolean | undefined {
  if (name.dNSName !== undefined) {
    const [host, domain] = [`.${name.dNSName.toLowerCase()}`, base.dNSName?.toLowerCase() ?? ''];
    return host.endsWith(domain === '' || domain.startsWith('.') ? domain : `.${domain}`);
  }
  if (name.rfc822Name !== undefined) {
    const [address, wanted] = [name.rfc822Name.toLowerCase(), base.rfc822Name?.toLowerCase() ?? ''];
    return wanted.includes('@') ? address === wanted : address.endsWith(wanted.startsWith('.') ? wanted : `@${wanted}`);
  }
  if (name.directoryName && base.directoryName) {
    const parts = partsOf(name.directoryName);
    return partsOf(base.directoryName).every((part, index) => part === parts[index]);
  }
  return name.iPAddress === undefined ? undefined : isInSubnet(name.iPAddress, base.iPAddress ?? '');
}

function partsOf(name: Name): string[] {
  const fold = (text: string): string => text.trim().replace(/\s+/g, ' ').toLowerCase();
  return Array.from(name, (part) =>
    JSON.stringify(Array.from(part, ({ type, value }) => [type, fold(value.toString())])),
  );
}

function isInSubnet(address: string, subnet: string): boolean | undefined {
  const [network = '', prefix] = subnet.split('/');
  if (prefix === undefined) return undefined;
  const family = isIPv4(address) ? 'ipv4' : 'ipv6';
  if (isIPv4(network) !== isIPv4(address)) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(prefix), family);
  return list.check(address, family);
}
