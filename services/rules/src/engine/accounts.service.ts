import { toJsonString } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { PrincipalService } from '@quayside/contracts/auth/v1/sign_in';
import { RuleSchema } from '@quayside/contracts/rules/v1/rules';
import { hasCode } from '@quayside/errors';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { Account } from '../language/context.ts';
import { VARIABLES } from '../language/variables.ts';
import type { RunOrigin } from '../runs/run-row.ts';

const ACCOUNT_VARIABLES = [...VARIABLES].filter(([, { needs }]) => needs === 'account').map(([name]) => name);

@Injectable()
export class Accounts {
  private readonly auth: Client<typeof PrincipalService>;

  constructor(peers: Peers) {
    this.auth = peers.client(PrincipalService);
  }

  /** Undefined if the rule has no use for it, or the user has been deleted since the event. */
  async lookUp({ rule, event }: RunOrigin, signal: AbortSignal): Promise<Account | undefined> {
    const text = toJsonString(RuleSchema, rule).toUpperCase();
    const userId = event.actor?.userId;
    if (!userId || !ACCOUNT_VARIABLES.some((name) => text.includes(name))) return undefined;
    try {
      const { principal } = await this.auth.getPrincipal({ site: event.site, userId }, { signal });
      if (!principal) return undefined;
      // The run's checkpoint stores this, so it takes no more than the variables need.
      const { groups, fullName, email, description, home, phone, fax, pager, comment, custom1, custom2, custom3 } =
        principal;
      const profile = { fullName, email, description, phone, fax, pager, comment, custom1, custom2, custom3 };
      return { ...profile, home, groups: groups.map(({ name }) => name) };
    } catch (error) {
      if (hasCode(error, 'notFound')) return undefined;
      throw error;
    }
  }
}
