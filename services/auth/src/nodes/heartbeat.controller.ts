import { fromBinary, toBinary } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/heartbeat';
import { Database } from '@quayside/database';
import { HEARTBEAT_MS } from '@quayside/nodes';
import { RpcController, type CallContext, type Reply } from '@quayside/service';

const LEASE_SECONDS = (4 * HEARTBEAT_MS) / 1000;

/** All times are the database's, so the nodes' clocks need not agree. */
@RpcController(api.HeartbeatService)
export class HeartbeatController {
  constructor(private readonly database: Database) {}

  async beat(request: api.BeatRequest, { caller }: CallContext): Reply<typeof api.BeatResponseSchema> {
    const { nodeId, name, answers, isLast } = request;
    if (isLast) {
      await this.database.query('UPDATE nodes SET alive_until = now() WHERE id = $1', [nodeId]);
      return {};
    }
    for (const answer of answers) {
      const values = [nodeId, answer.questionId, Buffer.from(toBinary(api.AnswerSchema, answer))];
      await this.database.query('UPDATE questions SET answer = $3 WHERE node_id = $1 AND id = $2', values);
    }
    const [found] = await this.database.query<{ is_new: boolean; questions: Buffer[] }>(
      `INSERT INTO nodes VALUES ($1, $2, $3, now() + make_interval(secs => $4))
       ON CONFLICT (id) DO UPDATE SET alive_until = excluded.alive_until, missed_sweeps = 0
       RETURNING NOT EXISTS (SELECT FROM nodes WHERE id = $1) AS is_new,
         array(SELECT question FROM questions WHERE node_id = $1 AND answer IS NULL AND expires_at > now()) AS questions`,
      [nodeId, caller, name, LEASE_SECONDS],
    );
    if (found?.is_new) await this.endPredecessors(request, caller);
    return {
      wasUnknown: found?.is_new,
      questions: found?.questions.map((bytes) => fromBinary(api.QuestionSchema, bytes)),
    };
  }

  /** A node that was started again need not wait for its old lease. A namesake that lives comes back at its next beat. */
  private async endPredecessors({ nodeId, name }: api.BeatRequest, service: string): Promise<void> {
    await this.database.query(
      'UPDATE nodes SET alive_until = least(alive_until, now()) WHERE service = $2 AND name = $3 AND id <> $1',
      [nodeId, service, name],
    );
  }
}
