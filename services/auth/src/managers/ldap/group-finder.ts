import type { GroupSearch } from '@quayside/contracts/auth/v1/ldap';
import type { Filter } from 'ldapts';
import { allOf, anyOf, equals, parseFilter } from './filters.ts';
import { ANYTHING, type Reader } from './reader.ts';

/** Asks for no attributes (RFC 4511 section 4.5.1.8). */
const NONE = ['1.1'];

/** Finds groups by their members. For one inquiry. */
export class GroupFinder {
  private readonly parents = new Map<string, string[]>();
  private readonly filter: Filter;

  constructor(
    private readonly reader: Reader,
    private readonly settings: GroupSearch,
  ) {
    this.filter = settings.filter ? parseFilter(settings.filter) : ANYTHING;
  }

  /** The DNs of a person's groups, beginning with those that are `known` from the person's own entry. */
  async groupsOf(dn: string, uid: string, known: string[]): Promise<string[]> {
    const groups = new Set([...known, ...(await this.holdersOf(dn, equals('memberUid', uid)))]);
    // A set's loop also visits what is added meanwhile, and a circle of groups adds nothing.
    for (const group of this.settings.nested ? groups : []) {
      const parents = this.parents.get(group) ?? (await this.holdersOf(group));
      this.parents.set(group, parents);
      for (const parent of parents) groups.add(parent);
    }
    return [...groups];
  }

  private async holdersOf(dn: string, ...more: Filter[]): Promise<string[]> {
    const base = this.settings.baseDn;
    const filter = allOf(this.filter, anyOf([equals('member', dn), equals('uniqueMember', dn), ...more]));
    const step = `Search ${base} for the groups of ${dn}`;
    return (await this.reader.all(step, { base, scope: 'sub', filter, attributes: NONE })).map(({ entry }) => entry.dn);
  }
}
