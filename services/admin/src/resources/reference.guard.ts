import type { DescMethod, Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { maskPathOf, readParameters } from '@quayside/document';
import { invalidFields, messageOf, QuaysideError, type Violation } from '@quayside/errors';
import { ConfigurationLock } from './configuration.lock.ts';
import { KINDS, SERVER_KINDS, SERVER_SETTINGS_KIND, SITE_KIND, type Kind } from './kind.catalogue.ts';
import { Owners, type Scope } from './owners.client.ts';
import { canHold, dangling, referencesIn, type Reference } from './reference.finder.ts';

const MAX_HOLDERS_NAMED = 5;
/** They would not follow a renaming. */
const HOLDERS_BY_NAME = KINDS.filter(({ noun }) => noun === 'rule');

/** Keeps names that cross from one service to another from pointing at nothing. */
@Injectable()
export class ReferenceGuard {
  constructor(
    private readonly owners: Owners,
    private readonly lock: ConfigurationLock,
  ) {}

  /** Runs `forward` if the request names only what exists, and deletes nothing that is still named. */
  around(method: DescMethod, request: Message, scope: Scope, forward: () => Promise<Message>): Promise<Message> {
    if (scope.site === '' && !concernsServerSettings(request)) return forward();
    const references = referencesIn(method.input, request);
    const deleted = [...KINDS, ...SERVER_KINDS].find((kind) => kind.isRequestTo('delete', request));
    const candidates = scope.site === '' ? [SERVER_SETTINGS_KIND] : [SITE_KIND, ...KINDS];
    const holders = deleted ? candidates.filter((kind) => canHold(kind.schema, deleted)) : [];
    const renamed = KINDS.find((kind) => kind.isRequestTo('rename', request));

    const checkAndForward = async (): Promise<Message> => {
      await this.requireAll(references, scope);
      if (deleted) await this.requireUnused(deleted, textIn(request, deleted.key.localName), holders, scope);
      if (renamed) {
        const byName = HOLDERS_BY_NAME.filter((kind) => canHold(kind.schema, renamed));
        await this.requireUnused(renamed, textIn(request, renamed.key.localName), byName, scope);
      }
      const response = await forward();
      if (renamed && canHold(SITE_KIND.schema, renamed))
        await this.follow(renamed, textIn(request, renamed.key.localName), textIn(request, 'newName'), scope);
      return response;
    };
    const canRace = holders.length > 0 || renamed !== undefined || references.some(({ holds }) => holds);
    return canRace ? this.lock.hold(checkAndForward) : checkAndForward();
  }

  private async requireAll(references: Reference[], scope: Scope): Promise<void> {
    const violations: Violation[] = [];
    for (const reference of references) {
      const { kind, name, orId } = reference;
      const isFine = orId || kind.isBuiltIn(name) || (await this.owners.exists(kind, scope, name));
      if (!isFine) violations.push(dangling(reference, scope.site));
    }
    if (violations.length > 0) throw invalidFields(violations);
  }

  private async requireUnused(kind: Kind, name: string, holders: Kind[], scope: Scope): Promise<void> {
    // Its owner refuses, and has the better reason.
    if (kind.isBuiltIn(name)) return;
    for (const holder of holders) {
      const resources =
        holder === SITE_KIND || holder === SERVER_SETTINGS_KIND
          ? [await this.owners.get(holder, scope, scope.site || undefined)]
          : await this.owners.list(holder, scope);
      const names = resources
        .filter((resource) => holdsOn(kind, name, holder, resource).length > 0)
        .map((resource) =>
          scope.site === '' ? "the server's settings" : `the ${holder.noun} "${holder.nameOf(resource)}"`,
        );
      if (names.length === 0) continue;
      const more = names.splice(MAX_HOLDERS_NAMED).length;
      if (more > 0) names.push(`${more} more`);
      throw new QuaysideError('conflict', `The ${kind.noun} "${name}" is still used by ${names.join(' and ')}`);
    }
  }

  /** A site holds the name of what can be renamed, and not its ID. */
  private async follow(kind: Kind, name: string, newName: string, scope: Scope): Promise<void> {
    try {
      const site = await this.owners.get(SITE_KIND, scope, scope.site);
      const fields = holdsOn(kind, name, SITE_KIND, site).map(({ field }) => field);
      if (fields.length === 0) return;
      const values = [['name', scope.site] as const, ...fields.map((field) => [field, newName] as const)];
      await this.owners.update(
        SITE_KIND,
        scope,
        readParameters(SITE_KIND.schema, values).message,
        fields.map(maskPathOf),
      );
    } catch (cause) {
      const message = `The ${kind.noun} was renamed, but the site may still have its old name; check that. ${messageOf(cause)}`;
      throw new QuaysideError('unavailable', message, { cause });
    }
  }
}

/** A configuration or a backup names things of many sites, and has checks of its own. */
function concernsServerSettings(request: Message): boolean {
  return (
    SERVER_SETTINGS_KIND.isRequestTo('update', request) ||
    SERVER_KINDS.some((kind) => kind.isRequestTo('delete', request))
  );
}

function holdsOn(kind: Kind, name: string, holder: Kind, resource: Message): Reference[] {
  return referencesIn(holder.schema, resource).filter(
    (each) => each.holds && each.kind === kind && kind.fold(each.name) === kind.fold(name),
  );
}

function textIn(request: Message, field: string): string {
  const value: unknown = Reflect.get(request, field);
  if (typeof value !== 'string') throw new Error(`${request.$typeName} has no field ${field}`);
  return value;
}
