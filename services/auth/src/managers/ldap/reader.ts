import { PresenceFilter } from 'ldapts';
import type { Inquiry } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import { addressOf } from './address.ts';
import type { LdapConnection, Search } from './connection.ts';
import type { LdapEntry } from './ldap-entry.ts';
import { RESULT, ResultError } from './result.ts';
import type { Servers } from './servers.ts';

const MAX_HOPS = 5;
const MAX_ENTRIES = 1000;
const MAX_BYTES = 8 * 2 ** 20;
export const ANYTHING = new PresenceFilter({ attribute: 'objectClass' });

/** The servers that hold a directory. */
export interface Forest {
  readonly home: Servers;
  /** Those to which a referral is followed. Without this, referrals are ignored. */
  readonly referable?: readonly Servers[];
}

export interface Found {
  readonly entry: LdapEntry;
  /** Those that hold the entry, and so can check its password. */
  readonly servers: Servers;
}

/** Searches for one inquiry, one search at a time. */
export class Reader {
  private readonly connections = new Map<Servers, LdapConnection>();

  constructor(
    private readonly forest: Forest,
    readonly inquiry: Inquiry,
  ) {}

  pages(step: string, search: Search): AsyncGenerator<Found[]> {
    return this.pagesAt(this.forest.home, step, search, 0);
  }

  async all(step: string, search: Search, servers = this.forest.home): Promise<Found[]> {
    const found: Found[] = [];
    let bytes = 0;
    for await (const page of this.pagesAt(servers, step, search, 0)) {
      if (found.push(...page) > MAX_ENTRIES) throw new DirectoryError(`${step}: More than ${MAX_ENTRIES} entries fit`);
      for (const { entry } of page) bytes += entry.size;
      if (bytes > MAX_BYTES) throw new DirectoryError(`${step}: The result is larger than ${MAX_BYTES / 2 ** 20} MiB`);
    }
    return found;
  }

  async one(step: string, search: Search): Promise<Found | undefined> {
    const [first, second] = await this.all(step, search);
    if (first && second) throw new DirectoryError(`${step}: Both ${first.entry.dn} and ${second.entry.dn} fit`);
    return first;
  }

  /** Undefined if it is not there, or is hidden. */
  async read(step: string, dn: string, attributes: string[], servers?: Servers): Promise<LdapEntry | undefined> {
    try {
      return (await this.all(step, { base: dn, scope: 'base', filter: ANYTHING, attributes }, servers))[0]?.entry;
    } catch (error) {
      const cause = error instanceof Error && error.cause;
      if (cause instanceof ResultError && cause.status === RESULT.noSuchObject) return undefined;
      throw error;
    }
  }

  private async *pagesAt(servers: Servers, step: string, search: Search, hops: number): AsyncGenerator<Found[]> {
    const connection = this.connections.get(servers) ?? (await servers.connect(this.inquiry));
    this.connections.set(servers, connection);
    const batches = connection.search(search);
    const references: string[][] = [];
    // The end of a search is no step of its own.
    for (let isLast = false; !isLast;) {
      const { value: batch } = await this.inquiry.step(step, () => batches.next());
      if (!batch) break;
      isLast = batch.isLast === true;
      references.push(...batch.references);
      // Each page renews a refresh's time, which a server must not gain by giving nothing.
      if (batch.entries.length > 0) yield batch.entries.map((entry) => ({ entry, servers }));
    }
    for (const urls of this.forest.referable ? references : []) {
      const next = await this.inquiry.step(`Follow the referral to ${urls.join(' or ')}`, async () => {
        if (hops === MAX_HOPS) throw new Error(`It is number ${MAX_HOPS + 1} in a row, so they may form a loop`);
        return this.destinationOf(urls);
      });
      // RFC 4511 section 4.5.3.
      const scope = search.scope === 'one' ? 'base' : search.scope;
      yield* this.pagesAt(next.servers, step, { ...search, base: next.base || search.base, scope }, hops + 1);
    }
  }

  private destinationOf(urls: string[]): { servers: Servers; base: string } {
    for (const url of urls.filter((each) => /^ldaps?:/i.test(each) && URL.canParse(each))) {
      const wanted = addressOf(url, undefined).url;
      const servers = this.forest.referable?.find(({ addresses }) => addresses.some((each) => each.url === wanted));
      if (servers) return { servers, base: decodeURIComponent(new URL(url).pathname.slice(1)) };
    }
    throw new Error('That server is not in referralUrls; add it, or set ignoreReferrals');
  }
}
