import { create, type DescMethod, type Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { accessOf } from '@quayside/contracts';
import type { User } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { GetRunRequestSchema, RunService, type GetRunResponse } from '@quayside/contracts/rules/v1/runs';
import { hasCode } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { Peers } from '@quayside/service';
import { kindNamed } from '../resources/kind.catalogue.ts';
import { Owners } from '../resources/owners.client.ts';
import { Sites } from '../sites/sites.service.ts';
import type { Place } from './authority.ts';

/** The site that a request names. Empty if it names none. */
export function siteOf(method: DescMethod, request: Message): string {
  return textAt(request, accessOf(method).scope?.site || 'site');
}

/**
 * Finds what a request reaches, from its RPC's `scope`. What does not exist counts as the place around it, so that a
 * narrower grant gets the same refusal for it as for what belongs to somebody else.
 */
@Injectable()
export class PlaceFinder {
  constructor(
    private readonly owners: Owners,
    private readonly sites: Sites,
    private readonly peers: Peers,
  ) {}

  async of(method: DescMethod, request: Message, actor: Actor): Promise<Place> {
    const { template, user, run } = accessOf(method).scope ?? {};
    const site = siteOf(method, request);
    try {
      if (run) return { site: await this.siteOfRun(textAt(request, run), actor) };
      const named = template ? textAt(request, template) : '';
      const found = user ? await this.findUser(site, textAt(request, user), actor) : undefined;
      if (!found) return template ? await this.ofTemplate(site, named) : { site };
      const reachesTwo = named !== '' && foldName(named) !== foldName(found.effectiveTemplate);
      return reachesTwo ? { site } : { site, template: found.effectiveTemplate };
    } catch (error) {
      if (hasCode(error, 'notFound', 'invalid')) return { site };
      throw error;
    }
  }

  /** No name stands for the site's default. */
  async ofTemplate(site: string, name: string): Promise<Place> {
    return { site, template: name || (await this.sites.get(site)).defaultTemplate };
  }

  private async findUser(site: string, login: string, actor: Actor): Promise<User | undefined> {
    try {
      return (await this.owners.get(kindNamed('users'), { site, actor }, login)) as User;
    } catch (error) {
      if (hasCode(error, 'notFound', 'invalid')) return undefined;
      throw error;
    }
  }

  private async siteOfRun(id: string, actor: Actor): Promise<string> {
    const reply = await this.peers.forward(RunService.method.getRun, create(GetRunRequestSchema, { id }), actor);
    return (reply as GetRunResponse).run?.site ?? '';
  }
}

function textAt(request: Message, path: string): string {
  const value = path.split('.').reduce<unknown>((part, name) => (part ? Reflect.get(part, name) : undefined), request);
  return typeof value === 'string' ? value : '';
}
