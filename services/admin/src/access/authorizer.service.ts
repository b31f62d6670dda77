import { isMessage, type DescMethod, type Message } from '@bufbuild/protobuf';
import type { FieldMask } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { accessOf, applyMask, maskOf, rulesOf } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import type { Meta } from '@quayside/contracts/api/v1/resource';
import type { Administrator } from '@quayside/contracts/auth/v1/administrators';
import { UpdateUserRequestSchema, UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { ADMINISTRATOR_KIND, Kind } from '../resources/kind.catalogue.ts';
import { Owners } from '../resources/owners.client.ts';
import { Authority, type Place } from './authority.ts';
import { fieldChanges, type FieldChange } from './field.changes.ts';
import { PlaceFinder, siteOf } from './place.finder.ts';

type Update = Message & { updateMask?: FieldMask; ifVersion: number };

/** Decides whether an administrator may make a call, by what its RPC and its fields declare. */
@Injectable()
export class Authorizer {
  constructor(
    private readonly places: PlaceFinder,
    private readonly owners: Owners,
    private readonly outbox: Outbox,
  ) {}

  async authorityOf(actor: Actor): Promise<Authority> {
    const found = await this.owners.get(ADMINISTRATOR_KIND, { site: '', actor }, actor.administrator);
    return new Authority(actor, (found as Administrator).grants);
  }

  /** What can be decided before the request is read. */
  async checkMethod(authority: Authority, method: DescMethod): Promise<void> {
    const { permission } = accessOf(method);
    if (!authority.holdsWithin(permission)) await this.deny(authority, `call ${nameOf(method)}`, permission);
  }

  /** Comes before the request is validated, so that only those whose grant covers it learn more. */
  async checkPlace(authority: Authority, method: DescMethod, request: Message): Promise<Place | undefined> {
    if (authority.runsServer) return undefined;
    const { permission, scope } = accessOf(method);
    const what = `call ${nameOf(method)}`;
    const site = siteOf(method, request);
    if (!authority.holdsWithin(permission, site)) await this.deny(authority, what, permission, `in the site "${site}"`);
    if (scope?.narrows || scope?.byParts) return undefined;

    const place = await this.places.of(method, request, authority.actor);
    if (authority.holds(permission, place)) return place;
    const subject = (['user', 'template', 'run'] as const).find((each) => scope?.[each]);
    const whole = site === '' ? 'for the whole server' : `for the whole site "${site}"`;
    const advice = site === '' && 'site' in method.input.field ? '; name a site of yours' : '';
    return this.deny(authority, what, permission, subject ? `for that ${subject}` : whole + advice);
  }

  /** `place` is what `checkPlace` gave. An update that passes is tied to the version that it was judged by. */
  async checkFields(
    authority: Authority,
    method: DescMethod,
    request: Message,
    place: Place | undefined,
  ): Promise<void> {
    if (!place) return;
    const { site } = place;
    // Whether a password would be a change tells whether it is the user's, and a dry run is neither audited nor counted.
    const isGuess =
      isMessage(request, UpdateUserRequestSchema) && request.dryRun && request.user?.password !== undefined;
    if (isGuess && !authority.holds(Permission.USERS, { site }))
      await this.deny(authority, "try a user's password in a dry run", Permission.USERS);
    for (const change of await this.changesBy(method, request, place, authority.actor)) {
      const places = [place];
      if (rulesOf(change.field).refersTo === 'templates' && place.template !== undefined) {
        places.push(await this.places.ofTemplate(site, typeof change.value === 'string' ? change.value : ''));
      }
      if (places.every((each) => authority.holds(change.permission, each))) continue;
      const where = places.length > 1 ? 'for both templates' : '';
      await this.deny(authority, `change ${change.path} by ${nameOf(method)}`, change.permission, where);
    }
  }

  /** For a call that is one part of another. An update that changes nothing is no more than a read. */
  async checkPart(authority: Authority, method: DescMethod, request: Message): Promise<void> {
    const place = { site: siteOf(method, request) };
    const isIdle =
      !authority.holds(accessOf(method).permission, place) &&
      authority.holds(Permission.SITE, place) &&
      'updateMask' in method.input.field &&
      (await this.changesBy(method, request, place, authority.actor)).length === 0;
    if (!isIdle) await this.checkFields(authority, method, request, await this.checkPlace(authority, method, request));
  }

  async deny({ actor }: Authority, what: string, permission: Permission, where = ''): Promise<never> {
    const needed = Permission[permission].toLowerCase().replace('_', ' ');
    const message = `"${actor.administrator}" may not ${what}, which needs the permission "${needed}" ${where}`.trim();
    await this.outbox.record({ type: 'administrator.denied', actor, reason: 'noPermission', message });
    throw new QuaysideError('denied', message);
  }

  private async changesBy(
    method: DescMethod,
    request: Message,
    { site, template }: Place,
    actor: Actor,
  ): Promise<FieldChange[]> {
    const { permission: least, body, otherFields } = accessOf(method);
    const otherwise = otherFields || least;
    const field = method.input.fields.find(({ name }) => name === body);
    if (!('updateMask' in method.input.field) || !field?.message) {
      return fieldChanges(method.input, undefined, request, { otherwise, least });
    }
    const kind = new Kind(field.message, '');
    const update = request as Update;
    const patch = Reflect.get(request, field.localName) as Message;
    const stored: Message & { meta?: Meta } = await this.owners.get(
      kind,
      { site, actor },
      kind.nameOf(patch) || undefined,
    );
    const mask = update.updateMask?.paths.length ? update.updateMask.paths : maskOf(kind.schema, patch);
    update.ifVersion ||= stored.meta?.version ?? 0;
    // The user may have been moved since the place was found.
    if (isMessage(stored, UserSchema) && foldName(stored.effectiveTemplate) !== foldName(template ?? '')) {
      throw new QuaysideError('conflict', 'The user has just been changed; try again');
    }
    return fieldChanges(kind.schema, stored, applyMask(kind.schema, stored, patch, mask), { otherwise, least, mask });
  }
}

function nameOf(method: DescMethod): string {
  return `${method.parent.name}.${method.name}`;
}
