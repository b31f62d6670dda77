import type { Message } from '@bufbuild/protobuf';
import type { Meta } from '@quayside/contracts/api/v1/resource';
import type { Violation } from '@quayside/errors';
import type { Kind } from '../resources/kind.catalogue.ts';
import { dangling, referencesIn, type Reference } from '../resources/reference.finder.ts';
import type { Batch, Entry, Item } from './plan.model.ts';

/** What there will be of one kind once the configuration is applied. */
export class Stock {
  /** The stored ones that stay, then those of the configuration, which take the place of their namesakes. */
  readonly resources: Message[];
  private readonly names: Set<string>;
  private readonly ids: Set<string | undefined>;

  constructor(
    readonly batch: Batch,
    readonly items: Item[],
    stored: Message[],
  ) {
    const { kind } = batch;
    const pruned = new Set(batch.pruned);
    const kept: (Message & { meta?: Meta })[] = stored.filter((resource) => !pruned.has(kind.nameOf(resource)));
    const all = [...items.map(({ given }) => given), ...kept];
    this.resources = [...kept, ...batch.entries.map(({ result }) => result)];
    this.names = new Set(all.map((resource) => kind.fold(kind.nameOf(resource))));
    this.ids = new Set(kept.map(({ meta }) => meta?.id));
  }

  has({ kind, name, orId }: Reference): boolean {
    return this.names.has(kind.fold(name)) || (orId && this.ids.has(name.toLowerCase()));
  }

  prunes({ kind, name }: Reference): boolean {
    return this.batch.pruned.some((each) => kind.fold(each) === kind.fold(name));
  }
}

/** The references of these resources that will name nothing. `stocks` has every kind that the site can see. */
export function danglingIn(kind: Kind, items: Item[], entries: Entry[], site: string, stocks: Stock[]): Violation[] {
  const stockOf = (reference: Reference): Stock | undefined =>
    stocks.find(({ batch }) => batch.kind === reference.kind);
  const given = items.flatMap((item) => referencesIn(kind.schema, item.given, item.at));
  // A field that the configuration leaves out stays as it is, and may name what is about to be pruned.
  const kept = entries
    .flatMap(({ result, at }) => referencesIn(kind.schema, result, at))
    .filter((reference) => reference.holds && stockOf(reference)?.prunes(reference));
  return [...new Map([...kept, ...given].map((each) => [each.field, each])).values()]
    .filter((reference) => !reference.kind.isBuiltIn(reference.name) && !stockOf(reference)?.has(reference))
    .map((reference) => {
      const { field, message } = dangling(reference, site);
      return { field, message: stockOf(reference)?.prunes(reference) ? `${message} once it is pruned` : message };
    });
}
