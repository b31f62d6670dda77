import { randomBytes } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { millisecondsOf } from '@quayside/contracts';
import * as api from '@quayside/contracts/auth/v1/administrators';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { invalidField, QuaysideError } from '@quayside/errors';
import { Clock, RpcController, type CallContext, type Reply } from '@quayside/service';
import { Administrators } from '../administrators/administrators.service.ts';
import { isUuid } from '../uuid.ts';
import { TokenRow } from './token.entity.ts';
import { Tokens } from './tokens.service.ts';

const CENTURY_MS = 36_500 * 86_400_000;

@RpcController(api.TokenService)
export class TokensController {
  constructor(
    private readonly tokens: Tokens,
    private readonly administrators: Administrators,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  listTokens(_: api.ListTokensRequest, { actor }: CallContext): Reply<typeof api.ListTokensResponseSchema> {
    return this.asOwner(actor, async (tx, administratorId) => {
      const rows = await tx.find(TokenRow, { where: { administratorId }, order: { createdAt: 'ASC', id: 'ASC' } });
      return { tokens: rows.map(present) };
    });
  }

  async createToken(
    { name, validFor }: api.CreateTokenRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateTokenResponseSchema> {
    if (millisecondsOf(validFor) > CENTURY_MS) throw invalidField('validFor', 'expected at most 100 years');
    const expiresAt = validFor && new Date(this.clock.now() + millisecondsOf(validFor));
    const bearer = `qs_${randomBytes(32).toString('base64url')}`;
    return this.asOwner(actor, async (tx, administratorId) => {
      const row = await this.tokens.add(tx, { administratorId, name, bearer, expiresAt }, actor);
      return { token: present(row), bearer };
    });
  }

  deleteToken({ id }: api.DeleteTokenRequest, { actor }: CallContext): Reply<typeof api.DeleteTokenResponseSchema> {
    return this.asOwner(actor, async (tx, administratorId) => {
      const row = isUuid(id) && (await tx.findOneBy(TokenRow, { id, administratorId }));
      if (!row) throw new QuaysideError('notFound', `You have no token with the ID "${id}"`);
      await this.administrators.keepWayIn(tx, (way) => way.tokenId === row.id);
      await this.tokens.remove(tx, row, actor);
      return {};
    });
  }

  private asOwner<Result>(
    actor: Actor,
    work: (tx: Transaction, administratorId: string) => Promise<Result>,
  ): Promise<Result> {
    return this.database.transaction(async (tx) => {
      const { id } = await this.administrators.store.require(tx, '', actor.administrator);
      return work(tx, id);
    });
  }
}

function present({ id, name, createdAt, expiresAt }: TokenRow): api.Token {
  const expiry = expiresAt ? timestampFromDate(expiresAt) : undefined;
  return create(api.TokenSchema, { id, name, createdAt: timestampFromDate(createdAt), expiresAt: expiry });
}
