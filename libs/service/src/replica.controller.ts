import { setTimeout as sleep } from 'node:timers/promises';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import type { MessageInitShape } from '@bufbuild/protobuf';
import { millisecondsOf } from '@quayside/contracts';
import * as api from '@quayside/contracts/node/v1/replica';
import { Clock } from './clock.ts';
import { Drain } from './drain.ts';
import { Health } from './health.ts';
import { RpcController, type Reply } from './rpc-controller.ts';
import { Settings } from './settings.ts';

/** A restart ends every service of the process, and the others must first get to answer their own calls. */
const RESTART_PAUSE_MS = 500;

@RpcController(api.ReplicaService)
export class ReplicaController {
  private readonly restart = Promise.withResolvers<void>();
  private readonly startedAt: number;

  constructor(
    private readonly settings: Settings,
    private readonly drain: Drain,
    private readonly health: Health,
    clock: Clock,
  ) {
    this.startedAt = clock.now();
  }

  /** Resolves when a drain is over that was to end in a restart. */
  get restartDue(): Promise<void> {
    return this.restart.promise;
  }

  async getReplica(): Reply<typeof api.GetReplicaResponseSchema> {
    return { replica: await this.describe() };
  }

  async drainReplica({ deadline, restart }: api.DrainReplicaRequest): Reply<typeof api.DrainReplicaResponseSchema> {
    const drained = this.drain.run(deadline ? millisecondsOf(deadline) : this.settings.drainMs);
    if (restart) void Promise.all([drained, sleep(RESTART_PAUSE_MS)]).then(() => this.restart.resolve());
    return { replica: await this.describe() };
  }

  private async describe(): Promise<MessageInitShape<typeof api.ReplicaSchema>> {
    const { ready } = await this.health.report();
    const { DRAINED, DRAINING, SERVING } = api.ReplicaState;
    return {
      node: this.settings.nodeName,
      service: this.settings.service,
      state: this.drain.isOver ? DRAINED : this.drain.isDraining ? DRAINING : SERVING,
      startedAt: timestampFromMs(this.startedAt),
      ready,
    };
  }
}
