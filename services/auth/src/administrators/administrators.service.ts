import { Injectable } from '@nestjs/common';
import { AdministratorSchema } from '@quayside/contracts/auth/v1/administrators';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { IsNull } from 'typeorm';
import { Passwords } from '../passwords/passwords.service.ts';
import { TokenRow } from '../tokens/token.entity.ts';
import { AdministratorRow } from './administrator.entity.ts';
import { runsServer } from './roles.ts';

/** A password, or a token that does not expire, of an administrator with the server role. */
interface WayIn {
  readonly administratorId: string;
  readonly tokenId?: string;
}

@Injectable()
export class Administrators {
  readonly store: ResourceStore<typeof AdministratorSchema, AdministratorRow>;

  constructor(
    stores: ResourceStores,
    private readonly passwords: Passwords,
    private readonly database: Database,
  ) {
    this.store = stores.of({
      schema: AdministratorSchema,
      entity: AdministratorRow,
      prepare: (draft) => this.prepare(draft),
      deleting: ({ tx, row }) => this.keepWayIn(tx, (way) => way.administratorId === row.id),
    });
  }

  /** Refuses a change after which nobody could administer the server. */
  async keepWayIn(tx: Transaction, isLost: (way: WayIn) => boolean): Promise<void> {
    await this.database.lock(tx, 'ways in');
    const rows = (await tx.find(AdministratorRow)).filter((row) => runsServer(this.store.specOf(row)));
    const tokens = await tx.findBy(TokenRow, { expiresAt: IsNull() });
    const ways: WayIn[] = rows.flatMap(({ id: administratorId, passwordHash }) => [
      ...(passwordHash ? [{ administratorId }] : []),
      ...tokens
        .filter((token) => token.administratorId === administratorId)
        .map(({ id }) => ({ administratorId, tokenId: id })),
    ]);
    if (ways.length === 0 || !ways.every(isLost)) return;
    throw new QuaysideError(
      'conflict',
      'This would lock out the last administrator with the server role; first add another who has a password',
    );
  }

  private async prepare(draft: Draft<typeof AdministratorSchema, AdministratorRow>): Promise<string[]> {
    const { tx, row, next, previous } = draft;
    const changed = await this.passwords.apply(draft);
    if (previous) {
      const isLost = (way: WayIn): boolean => !runsServer(next) || (!way.tokenId && !row.passwordHash);
      await this.keepWayIn(tx, (way) => way.administratorId === row.id && isLost(way));
    }
    return changed;
  }
}
