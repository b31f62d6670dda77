import { create, isMessage, type Message } from '@bufbuild/protobuf';
import { joinPath, maskOf, rulesOf } from '@quayside/contracts';
import type {
  ApplyConfigurationRequest,
  Configuration,
  SiteConfiguration,
} from '@quayside/contracts/admin/v1/configuration';
import { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { AdministratorSchema, Identity } from '@quayside/contracts/auth/v1/administrators';
import type { Dictionary } from '@quayside/contracts/auth/v1/dictionaries';
import type { Template } from '@quayside/contracts/auth/v1/templates';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { maskPathOf } from '@quayside/document';
import { hasCode, type Violation } from '@quayside/errors';
import { KINDS, SERVER_KINDS, SERVER_SETTINGS_KIND, SITE_KIND, type Kind } from '../resources/kind.catalogue.ts';
import type { Owners, Scope } from '../resources/owners.client.ts';
import { CALLS_AT_ONCE, mapConcurrently } from './concurrency.ts';
import { weakPasswordsIn } from './password.checker.ts';
import type { Batch, Entry, Item } from './plan.model.ts';
import { danglingIn, Stock } from './reference.checker.ts';

const PATH_OF_SERVER = 'configuration.server';

/** Tries one configuration on the owners of its resources, in dry runs, and gathers its mistakes. */
export class PlanDraft {
  readonly violations: Violation[] = [];
  /** The cleared fields of each resource, by its path. */
  private readonly cleared: Map<string, string[]>;
  private readonly serverStocks: Stock[] = [];

  constructor(
    private readonly owners: Owners,
    private readonly request: ApplyConfigurationRequest,
    private readonly actor: Actor,
  ) {
    this.cleared = Map.groupBy(
      request.cleared,
      (path) => /^.*\]/.exec(path)?.[0] ?? path.split('.').slice(0, 2).join('.'),
    );
  }

  /** Comes before the sites, whose users may name what the server holds. */
  async planServer(configuration: Configuration): Promise<Batch[]> {
    const { server = create(ServerSettingsSchema) } = configuration;
    const isGiven = configuration.server !== undefined || this.cleared.has(PATH_OF_SERVER);
    const items = isGiven ? [{ at: PATH_OF_SERVER, given: server }] : [];
    const settings = await this.planKind(SERVER_SETTINGS_KIND, '', items, [server], false);
    for (const kind of SERVER_KINDS) {
      // A file about one site must not empty a list that all sites share.
      const isListed = kind.listIn(configuration).length > 0 || this.cleared.has(`configuration.${kind.plural}`);
      const stock = await this.planList(kind, '', 'configuration', configuration, true, isListed && this.request.prune);
      await this.tryPruning(stock.batch, 'configuration');
      this.serverStocks.push(stock);
    }
    this.violations.push(...danglingIn(SERVER_SETTINGS_KIND, items, settings.entries, '', this.serverStocks));
    return [settings, ...this.serverStocks.map(({ batch }) => batch)];
  }

  async planSites(sites: SiteConfiguration[]): Promise<Batch> {
    const stored = await this.owners.list(SITE_KIND, this.scopeOf(''));
    return this.planKind(SITE_KIND, '', sites.map(itemOfSite), stored, false);
  }

  async planContent(content: SiteConfiguration, index: number, sites: Batch): Promise<Batch[]> {
    const site = content.site?.name ?? '';
    const own = itemOfSite(content, index);
    const stocks: Stock[] = [];
    for (const kind of KINDS) {
      stocks.push(await this.planList(kind, site, own.at, content, sites.stored.includes(site), this.request.prune));
    }

    const visible = [...this.serverStocks, ...stocks];
    const ownEntries = sites.entries.filter(({ at }) => at === own.at);
    this.violations.push(...danglingIn(SITE_KIND, [own], ownEntries, site, visible));
    for (const { batch, items } of stocks) {
      for (const violation of danglingIn(batch.kind, items, batch.entries, site, visible))
        this.violations.push(violation);
      await this.tryPruning(batch, own.at);
    }
    const entries = stocks.find(({ batch }) => batch.kind.plural === 'users')?.batch.entries ?? [];
    const toBe = <Resource>(plural: string): Resource[] =>
      visible.filter(({ batch }) => batch.kind.plural === plural).flatMap((stock) => stock.resources as Resource[]);
    for (const { result } of ownEntries) {
      const surroundings = {
        site: result as Site,
        templates: toBe<Template>('templates'),
        dictionaries: toBe<Dictionary>('dictionaries'),
      };
      for (const violation of weakPasswordsIn(entries, surroundings)) this.violations.push(violation);
    }
    return stocks.map(({ batch }) => batch);
  }

  private async planList(
    kind: Kind,
    site: string,
    at: string,
    parent: Configuration | SiteConfiguration,
    parentExists: boolean,
    prune: boolean,
  ): Promise<Stock> {
    const items = kind.listIn(parent).map((given, place) => ({ at: `${at}.${kind.plural}[${place}]`, given }));
    const stored = parentExists ? await this.owners.list(kind, this.scopeOf(site)) : [];
    return new Stock(await this.planKind(kind, site, items, stored, prune), items, stored);
  }

  private async planKind(
    kind: Kind,
    site: string,
    items: Item[],
    resources: Message[],
    prune: boolean,
  ): Promise<Batch> {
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
    const prunable = prune ? resources.filter((each) => !isFromDirectory(each)).map((each) => kind.nameOf(each)) : [];
    const pruned = prunable.filter((name) => !named.has(kind.fold(name)) && !kind.isBuiltIn(name));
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

  /** The mask paths of the resource's fields that are given as null or as an empty list. */
  private clearedIn(kind: Kind, at: string): string[] {
    const fields = kind.schema.fields.filter((field) => !rulesOf(field).outputOnly).map(({ jsonName }) => jsonName);
    return (this.cleared.get(at) ?? [])
      .flatMap((path) => (path === at ? fields : path.slice(at.length + 1)))
      .filter((path) => fields.includes(path.replace(/\..*/, '')))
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

/** The directory, and not a file, says whether such a user should be there. */
function isFromDirectory(resource: Message): boolean {
  // The account of a group's member holds their second factor, which their password alone could then replace.
  if (isMessage(resource, AdministratorSchema)) {
    const { identity, group, grants, singleSignOn } = resource;
    return identity === Identity.DIRECTORY && group === undefined && grants.length === 0 && !singleSignOn;
  }
  return isMessage(resource, UserSchema) && resource.directory?.refusal !== 'gone' && resource.directory !== undefined;
}

function itemOfSite({ site }: SiteConfiguration, index: number): Item {
  return { at: `configuration.sites[${index}]`, given: site as Message };
}
