import { timestampFromDate, timestampMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import * as api from '@quayside/contracts/auth/v1/activity';
import { Database } from '@quayside/database';
import { sumOf } from '@quayside/nodes';
import { Clock, RpcController, type Reply } from '@quayside/service';
import { LIVE_SEATS } from '../admission/seats.service.ts';
import { RollCall } from './roll-call.service.ts';

@RpcController(api.ActivityService)
export class ActivityController {
  constructor(
    private readonly rollCall: RollCall,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async getServerActivity(): Reply<typeof api.GetServerActivityResponseSchema> {
    const { nodes, unanswered } = await this.nodes();
    const startedAt = earliestStart(nodes);
    const uptimeMs = startedAt ? Math.max(0, this.clock.now() - timestampMs(startedAt)) : 0;
    const uptimeSeconds = BigInt(Math.floor(uptimeMs / 1000));
    return { localTime: nodes[0]?.localTime, uptimeSeconds, activity: sumOf(nodes), nodes, unanswered };
  }

  async getSiteActivity({ site }: api.GetSiteActivityRequest): Reply<typeof api.GetSiteActivityResponseSchema> {
    const { nodes: all, unanswered } = await this.nodes();
    const nodes = all.flatMap(({ sites }) => sites.filter((each) => each.site === site));
    const [users] = await this.database.query<{ defined: number; connected: number; last_login_at: Date | null }>(
      `SELECT count(*)::int AS defined, max(last_login_at) AS last_login_at,
         (SELECT count(DISTINCT user_id)::int FROM ${LIVE_SEATS} WHERE site = $1) AS connected
       FROM users WHERE site = $1`,
      [site],
    );
    const lastLoginAt = users?.last_login_at ? timestampFromDate(users.last_login_at) : undefined;
    return {
      state: ['running', 'failed'].find((state) => nodes.some((node) => node.state === state)) ?? 'stopped',
      startedAt: earliestStart(nodes),
      usersDefined: users?.defined,
      usersConnected: users?.connected,
      activity: { ...sumOf(nodes), lastLoginAt },
      nodes,
      unanswered,
    };
  }

  private async nodes(): Promise<{ nodes: api.Node[]; unanswered: string[] }> {
    const { answers, unanswered } = await this.rollCall.ask({ case: 'activity', value: {} });
    return { nodes: answers.flatMap(({ node }) => node ?? []), unanswered };
  }
}

function earliestStart(parts: readonly { startedAt?: Timestamp }[]): Timestamp | undefined {
  return parts.flatMap(({ startedAt }) => startedAt ?? []).toSorted((a, b) => timestampMs(a) - timestampMs(b))[0];
}
