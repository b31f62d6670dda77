import type { Message } from '@bufbuild/protobuf';
import { joinPath, maskOf } from '@quayside/contracts';
import type { ApplyConfigurationRequest, SiteConfiguration } from '@quayside/contracts/admin/v1/configuration';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { maskPathOf } from '@quayside/document';
import { hasCode, type Violation } from '@quayside/errors';
import { KINDS, SITE_KIND, type Kind } from '../resources/kind.catalogue.ts';
import type { Owners, Scope } from '../resources/owners.client.ts';
import { dangling, referencesIn } from '../resources/reference.finder.ts';
import { CALLS_AT_ONCE, mapConcurrently } from './concurrency.ts';
import type { Batch, Entry } from './plan.model.ts';

interface Item {
  readonly at: string;
  readonly given: Message;
}

/** Tries one configuration on the owners of its resources, in dry runs, and gathers its mistakes. */
export class PlanDraft {
  readonly violations: Violation[] = [];
  private readonly emptyLists: Map<string, string[]>;

  constructor(
    private readonly owners: Owners,
    private readonly request: ApplyConfigurationRequest,
    private readonly actor: Actor,
  ) {
    this.emptyLists = Map.groupBy(request.emptyLists, (path) => path.slice(0, path.lastIndexOf(']') + 1));
  }

  async planSites(sites: SiteConfiguration[]): Promise<Batch> {
    const items = sites.map(({ site }, index) => ({ at: pathOfSite(index), given: site as Message }));
    const stored = await this.owners.list(SITE_KIND, this.scopeOf(''));
    return { ...(await this.planKind(SITE_KIND, '', items, stored)), pruned: [] };
  }

  async planContent(content: SiteConfiguration, index: number, siteExists: boolean): Promise<Batch[]> {
    const site = content.site?.name ?? '';
    const batches: Batch[] = [];
    const items = new Map<Kind, Item[]>();
    for (const kind of KINDS) {
      const list = kind
        .listIn(content)
        .map((given, place) => ({ at: `${pathOfSite(index)}.${kind.plural}[${place}]`, given }));
      const stored = siteExists ? await this.owners.list(kind, this.scopeOf(site)) : [];
      items.set(kind, list);
      batches.push(await this.planKind(kind, site, list, stored));
    }
    this.checkReferences(batches, items);
    for (const batch of batches) await this.tryPruning(batch, pathOfSite(index));
    return batches;
  }

  private async planKind(kind: Kind, site: string, items: Item[], resources: Message[]): Promise<Batch> {
    const stored = resources.map((resource) => kind.nameOf(resource));
    const known = new Set(stored.map((name) => kind.fold(name)));
    const tried = await mapConcurrently(items, CALLS_AT_ONCE, (item) =>
      this.tryItem(kind, site, item, known.has(kind.fold(kind.nameOf(item.given)))),
    );

    const named = new Set<string>();
    for (const [index, { at, given }] of items.entries()) {
      const name = kind.nameOf(tried[index]?.result ?? given);
      if (named.has(kind.fold(name))) {
        const message = `the ${kind.noun} "${name}" is given twice; keep one`;
        this.violations.push({ field: joinPath(at, kind.key.jsonName), message });
      }
      named.add(kind.fold(name));
    }
    const pruned = this.request.prune ? stored.filter((name) => !named.has(kind.fold(name))) : [];
    return { site, kind, entries: tried.filter((entry) => entry !== undefined), stored, pruned };
  }

  private async tryItem(kind: Kind, site: string, item: Item, exists: boolean): Promise<Entry | undefined> {
    const { at, given } = item;
    const scope = this.scopeOf(site);
    const mask = [...maskOf(kind.schema, given), ...this.clearedIn(kind, at)];
    try {
      const written = await (exists
        ? this.owners.update(kind, scope, given, mask)
        : this.owners.create(kind, scope, given));
      return { at, given, mask, isNew: !exists, result: written.resource, changedFields: written.changedFields };
    } catch (error) {
      // Only the owner knows every spelling of a name, such as a path with a slash at its end.
      if (!exists && hasCode(error, 'alreadyExists')) return this.tryItem(kind, site, item, true);
      this.note(error, kind, at);
      return undefined;
    }
  }

  private async tryPruning({ kind, site, pruned }: Batch, at: string): Promise<void> {
    await mapConcurrently(pruned, CALLS_AT_ONCE, (name) =>
      this.owners
        .delete(kind, this.scopeOf(site), name)
        .catch((error: unknown) => this.note(error, kind, joinPath(at, kind.plural))),
    );
  }

  private checkReferences(batches: Batch[], items: Map<Kind, Item[]>): void {
    const remaining = new Map(
      batches.map(({ kind, stored }) => {
        const given = items.get(kind)?.map((item) => kind.nameOf(item.given)) ?? [];
        return [kind, new Set([...given, ...(this.request.prune ? [] : stored)].map((name) => kind.fold(name)))];
      }),
    );
    for (const { kind, site, entries } of batches) {
      const given = items.get(kind)?.flatMap((item) => referencesIn(kind.schema, item.given, item.at)) ?? [];
      // A field that the configuration leaves out stays as it is, and may name what is about to be pruned.
      const kept = this.request.prune
        ? entries.flatMap(({ result, at }) => referencesIn(kind.schema, result, at)).filter(({ holds }) => holds)
        : [];
      for (const reference of new Map([...kept, ...given].map((each) => [each.field, each])).values()) {
        if (remaining.get(reference.kind)?.has(reference.kind.fold(reference.name))) continue;
        const { field, message } = dangling(reference, site);
        this.violations.push({ field, message: this.request.prune ? `${message} once it is pruned` : message });
      }
    }
  }

  /** The mask paths of the resource's lists that are given as empty. */
  private clearedIn(kind: Kind, at: string): string[] {
    return (this.emptyLists.get(at) ?? [])
      .map((path) => path.slice(at.length + 1))
      .filter((path) => kind.schema.fields.some(({ jsonName }) => jsonName === path.split('.')[0]))
      .map(maskPathOf);
  }

  /** An owner's refusal is a mistake in the configuration. Any other failure ends the attempt. */
  private note(error: unknown, kind: Kind, at: string): void {
    if (!hasCode(error, 'invalid', 'notFound', 'alreadyExists', 'conflict', 'notEmpty', 'notAFolder', 'unsupported'))
      throw error;
    if (error.violations.length === 0) this.violations.push({ field: at, message: error.message });
    for (const { field, message } of error.violations) {
      this.violations.push({ field: joinPath(at, field.replace(new RegExp(`^${kind.noun}(\\.|$)`), '')), message });
    }
  }

  private scopeOf(site: string): Scope {
    return { site, actor: this.actor, dryRun: true };
  }
}

function pathOfSite(index: number): string {
  return `configuration.sites[${index}]`;
}
