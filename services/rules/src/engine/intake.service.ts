import { toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { stableId } from '@quayside/contracts';
import { EventSchema, type Event } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { EventQueue, Signals } from '@quayside/events';
import { In } from 'typeorm';
import { KeptVersions } from '../files/kept-versions.service.ts';
import { RuleRow } from '../rules/rule.entity.ts';
import type { Progress } from '../runs/progress.ts';

const NO_PROGRESS: Progress = { round: 0, steps: [] };

/** Turns events into runs, each with its own copy of the rule. */
@Injectable()
export class Intake {
  constructor(
    queue: EventQueue,
    private readonly database: Database,
    private readonly versions: KeptVersions,
    private readonly signals: Signals,
  ) {
    queue.consume('rules', (tx, events) => this.takeIn(tx, events));
  }

  private async takeIn(tx: Transaction, events: Event[]): Promise<void> {
    const distinct = (field: 'site' | 'type'): string[] => [...new Set(events.map((event) => event[field]))];
    const rules = await tx.find(RuleRow, {
      where: { enabled: true, site: In(distinct('site')), trigger: In(distinct('type')) },
      order: { position: 'ASC' },
    });
    for (const event of events) {
      const fired = rules.filter(({ site, trigger }) => site === event.site && trigger === event.type);
      for (const rule of fired) await this.createRun(tx, rule, event);
    }
    await this.versions.keep(
      tx,
      events.map((event) => ({ event, versionId: event.file?.versionId })),
    );
    if (rules.length > 0) this.database.afterCommit(tx, () => this.signals.send('runs'));
  }

  private async createRun(tx: Transaction, rule: RuleRow, event: Event): Promise<void> {
    const lane = stableId(event.site, event.file?.path.normalize('NFC') || event.id);
    await tx.query(
      `INSERT INTO runs (id, site, rule_key, rule, event_id, event, lane, progress)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING`,
      [
        stableId(event.id, rule.id),
        event.site,
        rule.key,
        rule.spec,
        event.id,
        Buffer.from(toBinary(EventSchema, event)),
        lane,
        NO_PROGRESS,
      ],
    );
  }
}
