import { LoginForm, type ActiveDirectoryManager as Settings } from '@quayside/contracts/auth/v1/active_directory';
import type { AuthManager as ManagerSettings } from '@quayside/contracts/auth/v1/auth_managers';
import type { Filter } from 'ldapts';
import type { AuthManager, CardHolder, Inquiry, ManagerTools, Person } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import type { Search } from '../ldap/connection.ts';
import { allOf, equals, isSearchable } from '../ldap/filters.ts';
import type { LdapEntry } from '../ldap/ldap-entry.ts';
import { MappedDns } from '../ldap/mapped-dns.ts';
import { bindAs, type LdapPerson } from '../ldap/password.ts';
import { Reader, type Forest, type Found } from '../ldap/reader.ts';
import { Servers } from '../ldap/servers.ts';
import { barOf, STATE_ATTRIBUTES } from './account-state.ts';
import { readDomain, type Domain } from './domain.ts';
import { GroupGraph, MEMBERSHIP_ATTRIBUTES, type Group } from './group-graph.ts';
import { homeOf } from './homes.ts';
import { loginOf, readingsOf, readingsOfUpn } from './logins.ts';

/** Leaves out computers, trusts and contacts. */
const USERS = equals('sAMAccountType', String(0x30000000));
const PROFILE_ATTRIBUTES = ['objectGUID', 'sAMAccountName', 'userPrincipalName', 'displayName', 'cn', 'mail'];
const PAGE_SIZE = 500;
/** Each person may bring new groups to be read, and this many fit into a page's time. */
const SLOW_PAGE = 100;

/** The users of one domain. Referrals lead out of it, so they are ignored. */
export class ActiveDirectoryManager implements AuthManager<LdapPerson> {
  readonly source: string;
  readonly checkPassword = bindAs;
  private readonly forest: Forest;
  private readonly mapped: MappedDns;
  private readonly form: LoginForm;
  private domain?: Domain;

  constructor(
    private readonly settings: Settings,
    private readonly common: ManagerSettings,
    private readonly tools: ManagerTools,
  ) {
    const { url, fallbackUrls, startTls, ca, domain, bindUser, bindPassword = '' } = settings;
    const bindName = /[@\\=]/.test(bindUser) ? bindUser : `${bindUser}@${domain}`;
    const access = { startTls, ca, bindName, bindPassword, version: 3, timeout: common.timeout };
    this.forest = { home: new Servers([url, ...fallbackUrls], access, tools.clock) };
    this.mapped = new MappedDns(common.groups);
    this.form = settings.loginForm ?? LoginForm.NAME;
    this.source = `activeDirectory ${domain.toLowerCase()}`;
  }

  async find(login: string, inquiry: Inquiry): Promise<LdapPerson | undefined> {
    if (!isSearchable(login)) return undefined;
    return (await this.findBy((domain) => readingsOf(login, this.form, domain), inquiry))?.person;
  }

  async findCardHolder(principalName: string, inquiry: Inquiry): Promise<CardHolder | undefined> {
    if (!isSearchable(principalName)) return undefined;
    const found = await this.findBy((domain) => readingsOfUpn(principalName, domain), inquiry, 'userCertificate');
    return found && { person: found.person, certificates: found.entry.bytes('userCertificate') };
  }

  async *list(inquiry: Inquiry): AsyncGenerator<Person[]> {
    const reader = new Reader(this.forest, inquiry);
    const domain = await this.domainBy(reader);
    const findsGroups = this.settings.group !== undefined || this.common.groups.length > 0;
    const personOf = await this.interpreter(reader, domain, findsGroups);
    const search = { ...this.searchFor(USERS, domain), pageSize: PAGE_SIZE };
    for await (const page of new Reader(this.forest, inquiry).pages(`List the people in ${search.base}`, search)) {
      const people: Person[] = [];
      for (const found of page) {
        if (people.push(await personOf(found)) === SLOW_PAGE && findsGroups) yield people.splice(0);
      }
      yield people;
    }
  }

  private async findBy(
    readings: (domain: Domain) => Filter[],
    inquiry: Inquiry,
    ...more: string[]
  ): Promise<{ person: LdapPerson; entry: LdapEntry } | undefined> {
    const reader = new Reader(this.forest, inquiry);
    const domain = await this.domainBy(reader);
    const found = await this.firstOf(readings(domain), reader, domain, ...more);
    if (!found) return undefined;
    const person = await (await this.interpreter(reader, domain, true))(found);
    // The domain keeps only logon names apart. By any other form, two people could claim one account.
    if (this.form !== LoginForm.NAME && this.form !== LoginForm.NT4) {
      const owner = await this.firstOf(readingsOf(person.login, this.form, domain), reader, domain);
      if (owner && owner.entry.dn !== person.dn)
        throw new DirectoryError(`Both ${owner.entry.dn} and ${person.dn} are called ${person.login}`);
    }
    return { person, entry: found.entry };
  }

  private async firstOf(
    readings: Filter[],
    reader: Reader,
    domain: Domain,
    ...more: string[]
  ): Promise<Found | undefined> {
    for (const reading of readings) {
      const search = this.searchFor(allOf(USERS, reading), domain, ...more);
      const found = await reader.one(`Search ${search.base} for ${reading.toString()}`, search);
      if (found) return found;
    }
    return undefined;
  }

  private async domainBy(reader: Reader): Promise<Domain> {
    return (this.domain ??= await readDomain(reader, this.settings.domain));
  }

  private searchFor(filter: Filter, domain: Domain, ...more: string[]): Search {
    const { sshKeys, template } = this.settings.attributes ?? {};
    const wanted = [PROFILE_ATTRIBUTES, STATE_ATTRIBUTES, MEMBERSHIP_ATTRIBUTES, 'homeDirectory', sshKeys, template];
    const attributes = [...new Set([...wanted.flatMap((each) => each ?? []), ...more])];
    return { base: this.settings.baseDn ?? domain.dn, scope: 'sub', filter, attributes };
  }

  private async interpreter(
    reader: Reader,
    domain: Domain,
    findsGroups: boolean,
  ): Promise<(found: Found) => Promise<LdapPerson>> {
    const { group, attributes } = this.settings;
    const graph = new GroupGraph(reader, domain);
    const admitted = group === undefined ? undefined : await graph.require(group);
    return async ({ entry, servers }) => {
      const groups = findsGroups ? await graph.groupsOf(entry) : [];
      const isAdmitted = !admitted || groups.some(({ dn }) => dn === admitted.dn);
      return {
        dn: entry.dn,
        servers,
        login: loginOf(entry, this.form, domain),
        id: entry.bytes('objectGUID')[0]?.toString('hex'),
        fullName: entry.text('displayName') ?? entry.text('cn') ?? '',
        email: entry.text('mail') ?? '',
        ...homeOf(entry, this.settings, domain),
        template: entry.text(attributes?.template),
        // In altSecurityIdentities, a prefix sets keys apart from the other values.
        sshKeys: entry.texts(attributes?.sshKeys).map((key) => key.replace(/^ssh(public)?key:\s*/i, '')),
        groups: [...new Set(groups.flatMap((each) => this.namesOf(each, domain)))],
        bar: isAdmitted ? barOf(entry, this.tools.clock.now()) : 'notAdmitted',
      };
    };
  }

  private namesOf({ dn, name }: Group, { shortName }: Domain): string[] {
    return [...this.mapped.spellingsOf(dn), ...(name ? [name, `${shortName}\\${name}`] : [])];
  }
}
