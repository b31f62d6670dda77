import { randomUUID } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import type { LiveConnection } from '@quayside/contracts/auth/v1/live_connections';
import { AnswerSchema, HeartbeatService, type Answer, type Question } from '@quayside/contracts/auth/v1/heartbeat';
import { Signals } from '@quayside/events/signals';
import type { Client } from '@quayside/rpc';
import { Loops, Peers, Settings, type Loop } from '@quayside/service';
import { NodeActivity } from './node-activity.ts';

export const HEARTBEAT_MS = 2000;

/** Tells the auth service that this process is alive, and answers what administrators ask of it. */
@Injectable()
export class Heartbeat implements BeforeApplicationShutdown {
  readonly nodeId = randomUUID();
  /** A gateway sets these. */
  onQuestion?: (question: Question['kind']) => LiveConnection[];
  onForgotten?: () => void;
  private readonly auth: Client<typeof HeartbeatService>;
  private readonly loop: Loop;
  private answers: Answer[] = [];

  constructor(
    private readonly activity: NodeActivity,
    private readonly settings: Settings,
    peers: Peers,
    loops: Loops,
    signals: Signals,
  ) {
    this.auth = peers.client(HeartbeatService);
    this.loop = loops.every('The heartbeat', HEARTBEAT_MS, (signal) => this.beat(signal));
    signals.on('questions', () => this.loop.wake());
  }

  /** If the auth service does not hear this, the node lapses a few seconds later. */
  async beforeApplicationShutdown(): Promise<void> {
    const options = { waitForReady: false, timeoutMs: 500 };
    await this.auth.beat({ nodeId: this.nodeId, isLast: true }, options).catch(() => undefined);
  }

  private async beat(signal: AbortSignal): Promise<void> {
    const { nodeId, answers } = this;
    const { questions, wasUnknown } = await this.auth.beat(
      { nodeId, name: this.settings.nodeName, answers },
      { signal },
    );
    if (wasUnknown) this.onForgotten?.();
    this.answers = questions.map(({ id: questionId, kind }) =>
      kind.case === 'activity'
        ? create(AnswerSchema, { questionId, node: this.activity.describe() })
        : create(AnswerSchema, { questionId, connections: this.onQuestion?.(kind) }),
    );
    if (questions.length > 0) this.loop.wake();
  }
}
