import { parseDn } from '@quayside/text';
import type { Filter } from 'ldapts';
import { DirectoryError } from '../directory.ts';
import { allOf, anyOf, equals } from '../ldap/filters.ts';
import type { LdapEntry } from '../ldap/ldap-entry.ts';
import type { Reader } from '../ldap/reader.ts';
import { nameWithin, type Domain } from './domain.ts';

export const MEMBERSHIP_ATTRIBUTES = ['memberOf', 'primaryGroupID', 'objectSid'];

const PER_SEARCH = 100;

export interface Group {
  readonly dn: string;
  /** A group of another domain has none here. */
  readonly name?: string;
  readonly parents: readonly string[];
}

/** The groups that one inquiry has met. Each is read once, however many people are in it. */
export class GroupGraph {
  private readonly byDn = new Map<string, Group>();
  private readonly bySid = new Map<string, Group>();

  constructor(
    private readonly reader: Reader,
    private readonly domain: Domain,
  ) {}

  /** By NAME, DOMAIN\NAME or DN. */
  async require(text: string): Promise<Group> {
    const name = parseDn(text) ? undefined : nameWithin(this.domain, text);
    const filter = name ? equals('sAMAccountName', name) : equals('distinguishedName', text);
    const [group] = await this.fetch(`Find the group ${text}`, [filter]);
    if (!group) throw new DirectoryError(`The domain has no group ${text}`);
    return group;
  }

  /** At any depth. */
  async groupsOf(user: LdapEntry): Promise<Group[]> {
    const groups = new Map<string, Group>();
    let level = [...user.texts('memberOf'), await this.primaryGroupOf(user)];
    while (level.length > 0) {
      const unknown = level.filter((dn) => !this.byDn.has(dn.toLowerCase()));
      await this.fetch(
        'Read the groups',
        unknown.map((dn) => equals('distinguishedName', dn)),
      );
      const parents = new Set<string>();
      for (const dn of level) {
        const group = this.byDn.get(dn.toLowerCase()) ?? { dn, parents: [] };
        this.byDn.set(dn.toLowerCase(), group);
        groups.set(dn.toLowerCase(), group);
        for (const parent of group.parents) parents.add(parent);
      }
      level = [...parents].filter((dn) => !groups.has(dn.toLowerCase()));
    }
    return [...groups.values()];
  }

  /** memberOf leaves it out. Its SID is the user's, but for the last number. */
  private async primaryGroupOf(user: LdapEntry): Promise<string> {
    const [[own], number] = [user.bytes('objectSid'), user.text('primaryGroupID')];
    if (!own || !number) throw new DirectoryError(`bindUser may not read the primary group of ${user.dn}`);
    const sid = Buffer.from(own);
    sid.writeUInt32LE(Number(number), sid.length - 4);
    const key = sid.toString('hex');
    if (!this.bySid.has(key)) await this.fetch('Read the primary group', [equals('objectSid', sid)]);
    const group = this.bySid.get(key);
    if (!group) throw new DirectoryError(`bindUser may not read group ${number}, the primary one of ${user.dn}`);
    return group.dn;
  }

  private async fetch(step: string, filters: Filter[]): Promise<Group[]> {
    const groups: Group[] = [];
    for (let start = 0; start < filters.length; start += PER_SEARCH) {
      const filter = allOf(equals('objectClass', 'group'), anyOf(filters.slice(start, start + PER_SEARCH)));
      const attributes = ['sAMAccountName', 'memberOf', 'objectSid'];
      for (const { entry } of await this.reader.all(step, { base: this.domain.dn, scope: 'sub', filter, attributes })) {
        const group = { dn: entry.dn, name: entry.text('sAMAccountName'), parents: entry.texts('memberOf') };
        this.byDn.set(group.dn.toLowerCase(), group);
        for (const sid of entry.bytes('objectSid')) this.bySid.set(sid.toString('hex'), group);
        groups.push(group);
      }
    }
    return groups;
  }
}
