import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { RuleSchema, type OrderRulesRequest } from '@quayside/contracts/rules/v1/rules';
import { Database, type Transaction } from '@quayside/database';
import { invalidField } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { RuleRow } from './rule.entity.ts';

@Injectable()
export class RuleOrder {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  /** Gives a rule that was just saved its place. One past the end, or none, is the last. */
  async insert(tx: Transaction, rule: RuleRow, place = Infinity): Promise<void> {
    const others = (await this.lockList(tx, rule.site)).filter(({ id }) => id !== rule.id);
    await this.write(tx, others.toSpliced(place, 0, rule));
  }

  /** Gives the names of the rules that moved. */
  rearrange({ site, names, dryRun }: OrderRulesRequest, actor: Actor): Promise<string[]> {
    return this.database.transaction(async (tx) => {
      const before = await this.lockList(tx, site);
      const named: RuleRow[] = [];
      for (const [index, name] of names.entries()) {
        const row = before.find(({ key }) => key === foldName(name));
        if (!row) throw invalidField(`names[${index}]`, `there is no rule "${name}" in the site "${site}"`);
        if (named.includes(row)) throw invalidField(`names[${index}]`, `"${name}" is named twice`);
        named.push(row);
      }
      const next = named.values();
      const after = before.map((row) => (named.includes(row) ? (next.next().value ?? row) : row));
      const moved = after
        .filter((row, index) => row !== before[index])
        .map(({ spec }) => fromBinary(RuleSchema, spec).name);
      if (dryRun) return moved;
      await this.write(tx, after);
      for (const name of moved) {
        await this.outbox.add(tx, {
          type: 'rule.updated',
          site,
          actor,
          change: { kind: 'rule', name, fields: ['position'] },
        });
      }
      return moved;
    });
  }

  private async lockList(tx: Transaction, site: string): Promise<RuleRow[]> {
    await this.database.lock(tx, `ruleOrder/${site}`);
    return tx.find(RuleRow, { where: { site }, order: { position: 'ASC' } });
  }

  private async write(tx: Transaction, rows: RuleRow[]): Promise<void> {
    await tx.query(
      `UPDATE rules SET position = list.place FROM unnest($1::uuid[]) WITH ORDINALITY AS list (id, place)
       WHERE rules.id = list.id AND rules.position <> list.place`,
      [rows.map(({ id }) => id)],
    );
  }
}
