import * as api from '@quayside/contracts/rules/v1/runs';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Runs } from './runs.service.ts';

@RpcController(api.RunService)
export class RunsController {
  constructor(private readonly runs: Runs) {}

  listRuns(request: api.ListRunsRequest): Reply<typeof api.ListRunsResponseSchema> {
    return this.runs.list(request);
  }

  async getRun({ id }: api.GetRunRequest): Reply<typeof api.GetRunResponseSchema> {
    return { run: await this.runs.get(id) };
  }

  async retryRun({ id }: api.RetryRunRequest, { actor }: CallContext): Reply<typeof api.RetryRunResponseSchema> {
    return { run: await this.runs.retry(id, actor) };
  }

  async deleteRun({ id }: api.DeleteRunRequest, { actor }: CallContext): Reply<typeof api.DeleteRunResponseSchema> {
    await this.runs.delete(id, actor);
    return {};
  }
}
