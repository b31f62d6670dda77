import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { create, fromBinary, toBinary, type MessageInitShape } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { AnswerSchema, QuestionSchema, type Answer } from '@quayside/contracts/auth/v1/heartbeat';
import { Database } from '@quayside/database';
import { Signals } from '@quayside/events';

const PATIENCE_SECONDS = 10;
const MAX_PAUSE_MS = 200;

export type QuestionInit = NonNullable<MessageInitShape<typeof QuestionSchema>['kind']>;

export interface Answers {
  readonly answers: Answer[];
  /** The names of the nodes that were asked in vain. */
  readonly unanswered: string[];
}

interface Row {
  readonly name: string;
  readonly answer: Buffer | null;
  readonly is_awaited: boolean;
}

/** Puts a question to every node that is alive. A signal hurries them; without NATS they find it at their next beat. */
@Injectable()
export class RollCall {
  constructor(
    private readonly database: Database,
    private readonly signals: Signals,
  ) {}

  /** Only gateways are asked about connections. */
  async ask(kind: QuestionInit): Promise<Answers> {
    const id = randomUUID();
    const question = Buffer.from(toBinary(QuestionSchema, create(QuestionSchema, { id, kind })));
    await this.database.query(
      `INSERT INTO questions SELECT $1, id, $2, NULL, now() + make_interval(secs => $3)
       FROM nodes WHERE alive_until > now() AND ($4 OR service = 'gateway')`,
      [id, question, PATIENCE_SECONDS, kind.case === 'activity'],
    );
    this.signals.send('questions');
    const rows = await this.awaitAnswers(id);
    await this.database.query('DELETE FROM questions WHERE id = $1', [id]);
    return {
      answers: rows.flatMap(({ answer }) => (answer ? fromBinary(AnswerSchema, answer) : [])),
      unanswered: rows.flatMap(({ name, answer }) => (answer ? [] : name)),
    };
  }

  private async awaitAnswers(id: string): Promise<Row[]> {
    for (let pause = 10; ; pause = Math.min(pause * 1.5, MAX_PAUSE_MS)) {
      await sleep(pause);
      const rows = await this.database.query<Row>(
        `SELECT name, answer, answer IS NULL AND least(expires_at, alive_until) > now() AS is_awaited
         FROM questions JOIN nodes ON nodes.id = node_id WHERE questions.id = $1 ORDER BY service, name`,
        [id],
      );
      if (!rows.some((row) => row.is_awaited)) return rows;
    }
  }
}
