import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { hashOfToken } from './token-hash.ts';
import { TokenRow } from './token.entity.ts';

interface NewToken {
  readonly administratorId: string;
  readonly name: string;
  readonly bearer: string;
  readonly expiresAt?: Date;
}

@Injectable()
export class Tokens {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  find(bearer: string): Promise<TokenRow | null> {
    return this.database.use((manager) => manager.findOneBy(TokenRow, { hash: hashOfToken(bearer) }));
  }

  async add(tx: Transaction, { administratorId, name, bearer, expiresAt }: NewToken, actor?: Actor): Promise<TokenRow> {
    const createdAt = new Date(this.clock.now());
    const row = {
      id: randomUUID(),
      administratorId,
      name,
      hash: hashOfToken(bearer),
      createdAt,
      expiresAt: expiresAt ?? null,
    };
    await tx.insert(TokenRow, row);
    await this.outbox.add(tx, { type: 'token.created', actor, change: { kind: 'token', name } });
    return row;
  }

  async remove(tx: Transaction, { id, name }: TokenRow, actor: Actor): Promise<void> {
    const { affected } = await tx.delete(TokenRow, id);
    if (affected) await this.outbox.add(tx, { type: 'token.deleted', actor, change: { kind: 'token', name } });
  }
}
