import { isUtf8 } from 'node:buffer';
import type { AuthManager as ManagerSettings } from '@quayside/contracts/auth/v1/auth_managers';
import { SearchScope, type LdapManager as LdapSettings } from '@quayside/contracts/auth/v1/ldap';
import { parseDn } from '@quayside/text';
import { PresenceFilter, type Filter } from 'ldapts';
import type { AuthManager, CardHolder, Inquiry, ManagerTools, Person } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import type { Search } from './connection.ts';
import { allOf, equals, isSearchable, parseFilter } from './filters.ts';
import { GroupFinder } from './group-finder.ts';
import type { LdapEntry } from './ldap-entry.ts';
import { LOCK_ATTRIBUTES, Locks } from './locks.ts';
import { MappedDns } from './mapped-dns.ts';
import { bindAs, type LdapPerson } from './password.ts';
import { Reader, type Forest, type Found } from './reader.ts';
import { Servers } from './servers.ts';

const SCOPES: Partial<Record<SearchScope, Search['scope']>> = {
  [SearchScope.BASE]: 'base',
  [SearchScope.ONE_LEVEL]: 'one',
};
/** 389 Directory Server has always had the first, and gains the second in an upgrade. */
const ID_ATTRIBUTES = ['nsUniqueId', 'entryUUID', 'objectGUID'];
/** With a search for each person's groups, this many fit into a page's time. */
const SLOW_PAGE = 50;

/** People in an LDAP directory: it searches for the login, and binds as the entry that it finds. */
export class LdapManager implements AuthManager<LdapPerson> {
  readonly source: string;
  readonly checkPassword = bindAs;
  private readonly forest: Forest;
  private readonly people: Filter;
  private readonly mapped: MappedDns;
  private readonly login: string;
  private readonly ids: string[];
  private readonly fullNames: string[];

  constructor(
    private readonly settings: LdapSettings,
    private readonly common: ManagerSettings,
    private readonly tools: ManagerTools,
  ) {
    const { url, fallbackUrls, referralUrls, startTls, ca, bindDn = '', bindPassword = '', version = 3 } = settings;
    const access = { startTls, ca, bindName: bindDn, bindPassword, version, timeout: common.timeout };
    const home = new Servers([url, ...fallbackUrls], access, tools.clock);
    const others = referralUrls.map((each) => new Servers([each], access, tools.clock));
    this.forest = { home, referable: settings.ignoreReferrals ? undefined : [home, ...others] };
    this.people = parseFilter(settings.userFilter || '(objectClass=person)');
    this.mapped = new MappedDns(common.groups);
    const { id, fullName } = settings.attributes ?? {};
    this.login = settings.loginAttribute ?? 'uid';
    this.ids = id ? [id] : ID_ATTRIBUTES;
    this.fullNames = fullName ? [fullName] : ['displayName', 'cn'];
    this.source = `ldap ${suffixOf(settings.baseDn)} ${id ?? ''}`.trim().toLowerCase();
  }

  async find(login: string, inquiry: Inquiry): Promise<LdapPerson | undefined> {
    return (await this.findBy(this.login, login, inquiry))?.person;
  }

  async findCardHolder(principalName: string, inquiry: Inquiry): Promise<CardHolder | undefined> {
    const attribute = this.settings.attributes?.principalName ?? 'userPrincipalName';
    const found = await this.findBy(attribute, principalName, inquiry, 'userCertificate');
    return found && { person: found.person, certificates: found.entry.bytes('userCertificate') };
  }

  async *list(inquiry: Inquiry): AsyncGenerator<Person[]> {
    const { baseDn, pageSize = 500, groupSearch } = this.settings;
    const findsGroups = groupSearch !== undefined && this.common.groups.length > 0;
    // A server may keep only one search open on a connection.
    const personOf = this.interpreter(new Reader(this.forest, inquiry), findsGroups);
    const search = { ...this.searchFor(new PresenceFilter({ attribute: this.login })), pageSize };
    for await (const page of new Reader(this.forest, inquiry).pages(`List the people in ${baseDn}`, search)) {
      const people: Person[] = [];
      for (const found of page) {
        if (people.push(await personOf(found)) === SLOW_PAGE && findsGroups) yield people.splice(0);
      }
      yield people;
    }
  }

  private async findBy(
    attribute: string,
    value: string,
    inquiry: Inquiry,
    ...more: string[]
  ): Promise<{ person: LdapPerson; entry: LdapEntry } | undefined> {
    if (!isSearchable(value)) return undefined;
    const reader = new Reader(this.forest, inquiry);
    const search = this.searchFor(equals(attribute, value), ...more);
    const found = await reader.one(`Search ${search.base} for ${search.filter.toString()}`, search);
    if (!found) return undefined;
    const person = await this.interpreter(reader, true)(found);
    if (person.login === '')
      throw new DirectoryError(`${person.dn} shows no ${this.login}; it may be hidden, or have another first name`);
    // Else an alias or a card would lead to the account of another entry with the same login.
    if (attribute !== this.login || person.login !== value) {
      const own = this.searchFor(equals(this.login, person.login));
      await reader.one(`Search ${own.base} for ${own.filter.toString()}`, own);
    }
    return { person, entry: found.entry };
  }

  private searchFor(filter: Filter, ...more: string[]): Search {
    const { baseDn, scope = SearchScope.SUBTREE } = this.settings;
    const { email = 'mail', memberOf = 'memberOf', sshKeys, template, home } = this.settings.attributes ?? {};
    const wanted = [this.login, 'uid', this.ids, this.fullNames, email, memberOf, sshKeys, template, home];
    return {
      base: baseDn,
      scope: SCOPES[scope] ?? 'sub',
      filter: allOf(this.people, filter),
      attributes: [...new Set([...wanted.flatMap((each) => each ?? []), ...LOCK_ATTRIBUTES, ...more])],
    };
  }

  private interpreter(reader: Reader, findsGroups: boolean): (found: Found) => Promise<LdapPerson> {
    const { groupSearch, passwordPolicyDn } = this.settings;
    const { email = 'mail', memberOf = 'memberOf', sshKeys, template, home } = this.settings.attributes ?? {};
    const locks = new Locks(reader, passwordPolicyDn);
    const finder = groupSearch && findsGroups ? new GroupFinder(reader, groupSearch) : undefined;
    return async (found) => {
      const { entry, servers } = found;
      const login = ownValueOf(entry, this.login) ?? '';
      const known = entry.texts(memberOf);
      const groups = (await finder?.groupsOf(entry.dn, ownValueOf(entry, 'uid') ?? login, known)) ?? known;
      const [id] = this.ids.flatMap((each) => entry.bytes(each));
      return {
        dn: entry.dn,
        servers,
        login,
        id: id?.toString(isUtf8(id) && !/\p{Cc}/u.test(id.toString()) ? 'utf8' : 'hex'),
        fullName: this.fullNames.map((each) => entry.text(each)).find(Boolean) ?? '',
        email: entry.text(email) ?? '',
        home: homeOf(entry.text(home)),
        template: entry.text(template),
        sshKeys: entry.texts(sshKeys),
        groups: [...new Set(groups.flatMap((dn) => [...this.mapped.spellingsOf(dn), ...shortNameOf(dn)]))],
        bar: await locks.barOf(found, this.tools.clock.now()),
      };
    };
  }
}

/** Of several values, the one in the entry's DN, or else the first in order. All of them then lead to one account. */
function ownValueOf(entry: LdapEntry, attribute: string): string | undefined {
  const values = entry.texts(attribute);
  const named = values.length > 1 ? parseDn(entry.dn)?.[0]?.map(({ value }) => value.toLowerCase()) : undefined;
  return values.find((value) => named?.includes(value.toLowerCase())) ?? entry.text(attribute);
}

/** Entries with no home of their own often have "/", which here holds everybody's files. */
function homeOf(path: string | undefined): string | undefined {
  const names = path?.split(/[\\/]/).filter((name) => name !== '' && name !== '.') ?? [];
  return names.length > 0 && !names.includes('..') ? path : undefined;
}

/** Whoever may name a group must not be able to make it pass for the DN of another. */
function shortNameOf(dn: string): string[] {
  const name = parseDn(dn)?.[0]?.[0]?.value;
  return name && !name.includes('=') ? [name] : [];
}

/** What stays the same when baseDn is moved within one directory. */
function suffixOf(baseDn: string): string {
  const parts = parseDn(baseDn)?.flat() ?? [];
  const domain = parts.filter(({ type }) => type === 'dc');
  return (domain.length > 0 ? domain : parts.slice(-1)).map(({ value }) => value).join('.');
}
