import type { DescMethod, Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { accessOf, findRequestViolations, timeoutMsOf } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { RuleService } from '@quayside/contracts/rules/v1/rules';
import { invalidFields, QuaysideError } from '@quayside/errors';
import { Peers } from '@quayside/service';
import type { Authority } from '../access/authority.ts';
import { Authorizer } from '../access/authorizer.service.ts';
import { withoutOtherSites } from '../access/discretion.ts';
import { HomeGuard } from '../access/home.guard.ts';
import { narrowedPage } from '../access/narrowing.ts';
import { siteOf } from '../access/place.finder.ts';
import { withinOwnTrail } from '../access/trail.limits.ts';
import { ComplianceGuard } from '../compliance/compliance.guard.ts';
import { ReferenceGuard } from '../resources/reference.guard.ts';
import { commenting } from '../server/rule-comments.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { Sites } from '../sites/sites.service.ts';

/** Passes an admitted administrator's request to its owner, if it keeps within their grants and the server's policies. */
@Injectable()
export class CallForwarder {
  constructor(
    private readonly authorizer: Authorizer,
    private readonly homes: HomeGuard,
    private readonly compliance: ComplianceGuard,
    private readonly references: ReferenceGuard,
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly peers: Peers,
  ) {}

  async forward(method: DescMethod, request: Message, authority: Authority): Promise<Message> {
    const place = await this.authorizer.checkPlace(authority, method, request);
    const violations = findRequestViolations(method.input, request);
    if (violations.length > 0) throw invalidFields(violations);
    await this.authorizer.checkFields(authority, method, request, place);
    try {
      if (place) await this.homes.check(authority, request, place);
      return await this.pass(method, request, authority);
    } catch (error) {
      throw error instanceof QuaysideError ? withoutOtherSites(error, authority) : error;
    }
  }

  private async pass(method: DescMethod, request: Message, authority: Authority): Promise<Message> {
    const actor = await this.authorOf(method, request, authority.actor);
    const send = (each: Message): Promise<Message> =>
      this.peers.forward(method, each, actor, { timeoutMs: timeoutMsOf(method) });
    const name = siteOf(method, request);
    const site = name === '' ? undefined : await this.sites.get(name);
    if (site && accessOf(method).permission === Permission.AUDIT) {
      return withinOwnTrail(request, site, authority, () => send(request));
    }
    const { site: { name: newSite = '' } = {} } = request as { site?: { name?: string } };
    return this.references.around(method, request, { site: name || newSite, actor }, async () => {
      await this.compliance.check(request, name, send);
      return narrowedPage(method, request, authority, send);
    });
  }

  private async authorOf(method: DescMethod, request: Message, actor: Actor): Promise<Actor> {
    const { comment, dryRun } = request as { comment?: string; dryRun?: boolean };
    if (method.parent.typeName !== RuleService.typeName || comment === undefined) return actor;
    return commenting(actor, comment, await this.server.get(), !dryRun);
  }
}
