import { isRefusedAddress } from '@quayside/outbound-addresses';
import { AddressBook, formatAddress, type Address } from '@quayside/rpc';
import { EdgeLink } from './edge-link.ts';
import type { EdgeRoute, Inside, Offering, SiteRules } from './offering.ts';

/** Routes, and the edges that are to serve them. */
export interface Attachment {
  /** A name may stand for several. */
  readonly edges: readonly Address[];
  readonly routes: readonly EdgeRoute[];
}

/** A link to each edge that something is attached to. */
export class EdgeLinks {
  /** The names that stood for no edge at the last look. */
  unresolved: readonly { name: string; routes: readonly EdgeRoute[] }[] = [];
  private readonly links = new Map<string, EdgeLink>();
  private books = new Map<string, AddressBook>();
  private draining = false;
  private isClosed = false;

  constructor(
    private readonly inside: Inside,
    private readonly rulesOf: (site: string) => SiteRules = (site) => ({ site }),
  ) {}

  get all(): EdgeLink[] {
    return [...this.links.values()];
  }

  /** It looks the names up again, so it is to be called every few seconds. */
  async attach(attachments: readonly Attachment[]): Promise<void> {
    const found = await this.resolve(attachments.flatMap(({ edges }) => edges));
    if (this.isClosed) return;
    this.unresolved = [...found.keys()]
      .filter((name) => found.get(name)?.length === 0)
      .map((name) => ({
        name,
        routes: attachments.flatMap(({ edges, routes }) => (edges.map(formatAddress).includes(name) ? routes : [])),
      }));
    const wanted = new Map<string, { address: Address; routes: Set<EdgeRoute> }>();
    for (const { edges, routes } of attachments) {
      for (const address of edges.flatMap((name) => found.get(formatAddress(name)) ?? [])) {
        const key = formatAddress(address);
        wanted.set(key, { address, routes: new Set([...(wanted.get(key)?.routes ?? []), ...routes]) });
      }
    }
    for (const [key, link] of this.links) if (!wanted.has(key) && this.links.delete(key)) link.close();
    for (const [key, { address, routes }] of wanted) {
      const offering = this.offeringOf([...routes]);
      if (this.links.has(key)) this.links.get(key)?.offer(offering);
      else this.links.set(key, new EdgeLink(address, this.inside, offering));
    }
  }

  /** Pushes the IP rules and bans as they are now. */
  pushRules(): void {
    for (const link of this.all) link.offer(this.offeringOf(link.offering.routes));
  }

  /** The edges send no new clients from now on. */
  drain(): void {
    this.draining = true;
    this.pushRules();
  }

  close(): void {
    this.isClosed = true;
    for (const link of this.all) link.close();
  }

  private offeringOf(routes: readonly EdgeRoute[]): Offering {
    const sites = new Set(routes.map(({ site }) => site));
    return { routes, rules: [...sites].map(this.rulesOf), draining: this.draining };
  }

  private async resolve(names: readonly Address[]): Promise<Map<string, Address[]>> {
    const bookOf = (name: Address): AddressBook => this.books.get(formatAddress(name)) ?? new AddressBook([name]);
    this.books = new Map(names.map((name) => [formatAddress(name), bookOf(name)]));
    const found = await Promise.all(
      [...this.books].map(async ([name, book]) => {
        return [name, (await book.resolve()).filter(({ host }) => !isRefusedAddress(host))] as const;
      }),
    );
    return new Map(found);
  }
}
