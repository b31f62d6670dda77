import type { ActiveDirectoryManager } from '@quayside/contracts/auth/v1/active_directory';
import type { LdapManager } from '@quayside/contracts/auth/v1/ldap';
import { messageOf, type Violation } from '@quayside/errors';
import { parseDn, plainFilter } from '@quayside/text';
import { FilterParser } from 'ldapts';
import { authorityViolations } from './authorities.policy.ts';

const MAX_URLS = 8;

export function* ldapViolations(ldap: LdapManager): Generator<Violation> {
  const { bindDn, bindPassword, groupSearch, referralUrls } = ldap;
  yield* serverViolations(ldap);
  yield* urlListViolations('referralUrls', referralUrls);
  // With no password, a bind is an anonymous one, and the directory would seem to have lost its people.
  if (bindDn && !bindPassword) yield { field: 'bindPassword', message: 'is required with bindDn' };
  if (bindPassword && !bindDn) yield { field: 'bindDn', message: 'is required with bindPassword' };
  yield* dnViolations('baseDn', ldap.baseDn);
  yield* dnViolations('passwordPolicyDn', ldap.passwordPolicyDn);
  yield* dnViolations('groupSearch.baseDn', groupSearch?.baseDn);
  yield* filterViolations('userFilter', ldap.userFilter);
  yield* filterViolations('groupSearch.filter', groupSearch?.filter);
  if (ldap.ignoreReferrals && referralUrls.length > 0)
    yield { field: 'referralUrls', message: 'has no use with ignoreReferrals' };
  if (ldap.version !== 2) return;
  const isPlain = [ldap.url, ...ldap.fallbackUrls].some((url) => url.startsWith('ldap:'));
  if (isPlain && ldap.startTls !== false)
    yield { field: 'startTls', message: 'must be false, since version 2 has none; ldaps:// gives TLS' };
  if (ldap.pageSize) yield { field: 'pageSize', message: 'needs version 3' };
  if (referralUrls.length > 0) yield { field: 'referralUrls', message: 'needs version 3' };
}

export function* activeDirectoryViolations(settings: ActiveDirectoryManager): Generator<Violation> {
  const { bindPassword, baseDn, profileShares, keepHomesInSync, homeFolder } = settings;
  yield* serverViolations(settings);
  if (!bindPassword) yield { field: 'bindPassword', message: 'is required' };
  yield* dnViolations('baseDn', baseDn);
  if (keepHomesInSync && profileShares.length === 0) yield { field: 'keepHomesInSync', message: 'needs profileShares' };
  const paths = profileShares.map(({ path }, index) => [`profileShares[${index}].path`, path] as const);
  for (const [field, path] of [...paths, ['homeFolder', homeFolder] as const])
    if (path?.split('/').includes('..')) yield { field, message: 'cannot hold ".."' };
}

function* serverViolations({ url, fallbackUrls, ca }: LdapManager | ActiveDirectoryManager): Generator<Violation> {
  yield* urlViolations('url', url);
  yield* urlListViolations('fallbackUrls', fallbackUrls);
  yield* authorityViolations('ca', ca);
}

function* urlListViolations(field: string, urls: string[]): Generator<Violation> {
  if (urls.length > MAX_URLS) yield { field, message: `can have at most ${MAX_URLS} URLs` };
  for (const [index, url] of urls.entries()) yield* urlViolations(`${field}[${index}]`, url);
}

function* urlViolations(field: string, url: string): Generator<Violation> {
  if (!URL.canParse(url)) yield { field, message: 'has a host or port that cannot be read' };
}

function* dnViolations(field: string, dn: string | undefined): Generator<Violation> {
  if (dn !== undefined && !parseDn(dn)) yield { field, message: 'expected a DN, such as ou=people,dc=example,dc=com' };
}

function* filterViolations(field: string, filter: string | undefined): Generator<Violation> {
  if (filter === undefined) return;
  // Other products put the login into the filter.
  if (/=(%s|%u|\{0\}|\{\{?(login|user(name)?)\}\}?)\)/i.test(filter))
    yield { field, message: 'takes no placeholder; the login is added to it' };
  try {
    FilterParser.parseString(plainFilter(filter));
  } catch (error) {
    yield { field, message: `expected a filter, such as (objectClass=person): ${messageOf(error)}` };
  }
}
