import { randomBytes } from 'node:crypto';
import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import type { Principal } from '@quayside/contracts/auth/v1/sign_in';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { Clock } from '@quayside/service';
import { isEnabled } from '../settings/inheritance.ts';
import { readLineages } from '../settings/lineage.ts';
import { basisOf } from '../sign-in/stamp.ts';
import { hashOfToken } from '../tokens/token-hash.ts';
import { isUuid } from '../uuid.ts';

const MAX_TOKENS_PER_USER = 100;

const ENDINGS = {
  request: 'The user revoked the token',
  tooMany: `The user asked for more than ${MAX_TOKENS_PER_USER} tokens, so the oldest was revoked`,
  accountDisabled: 'The account was disabled, so its tokens were revoked',
  singleSignOn: 'Single sign-on was changed or taken away, so the token that it gave was revoked',
} as const;

export interface UserToken {
  readonly userId: string;
  readonly basis: string;
  readonly expiresAt: Date;
}

type Owner = Pick<Actor, 'user' | 'userId' | 'connection'>;

/** The bearer tokens of site users. */
@Injectable()
export class UserTokens {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
    private readonly clock: Clock,
  ) {}

  async find(token: string): Promise<UserToken | undefined> {
    const [found] = await this.database.query<UserToken>(
      'SELECT user_id AS "userId", basis, expires_at AS "expiresAt" FROM user_tokens WHERE hash = $1',
      [hashOfToken(token)],
    );
    return found;
  }

  /** `providerStamp` is given for one that single sign-on earns. */
  issue(
    site: string,
    owner: Owner,
    principal: Principal,
    providerStamp?: string,
  ): Promise<{ token: string; expiresAt: Date }> {
    const token = `qsu_${randomBytes(32).toString('base64url')}`;
    const now = this.clock.now();
    const expiresAt = new Date(now + millisecondsOf(principal.settings?.tokenLifetime));
    const { id } = principal;
    const basis = basisOf(principal.credentialStamp);
    return this.database.transaction(async (tx) => {
      if (!(await this.hold(tx, site, id))) throw new QuaysideError('unauthenticated', 'The account has been deleted');
      await tx.query('DELETE FROM user_tokens WHERE user_id = $1 AND expires_at <= $2', [id, new Date(now)]);
      await tx.query(
        'INSERT INTO user_tokens (hash, user_id, basis, expires_at, provider_stamp) VALUES ($1, $2, $3, $4, $5)',
        [hashOfToken(token), id, basis, expiresAt, providerStamp],
      );
      const message = `It is good until ${expiresAt.toISOString()}`;
      await this.outbox.add(tx, { type: 'user.tokenIssued', site, actor: owner, message });
      const surplus = await tx.query<{ hash: Buffer }[]>(
        'SELECT hash FROM user_tokens WHERE user_id = $1 ORDER BY serial DESC OFFSET $2',
        [id, MAX_TOKENS_PER_USER],
      );
      for (const { hash } of surplus) await this.end(tx, site, owner, 'tooMany', hash);
      return { token, expiresAt };
    });
  }

  /** Another user's token is left alone. */
  revoke(site: string, owner: Owner, token: string): Promise<void> {
    return this.database.transaction(async (tx) => {
      if (await this.hold(tx, site, owner.userId)) await this.end(tx, site, owner, 'request', hashOfToken(token));
    });
  }

  /** After a change at any level, so that enabling an account again does not bring its tokens back. */
  async revokeOfDisabled(tx: Transaction, site: string, onlyUserId?: string): Promise<void> {
    const holders = await tx.query<{ id: string; spec: Buffer; templateId: string | null }[]>(
      `SELECT id, spec, template_id AS "templateId" FROM users
       WHERE site = $1 AND id IN (SELECT user_id FROM user_tokens WHERE $2::uuid IS NULL OR user_id = $2) ORDER BY id`,
      [site, onlyUserId],
    );
    if (holders.length === 0) return;
    const lineageOf = await readLineages(tx, site, holders);
    for (const { id, spec } of holders.filter((holder) => !isEnabled(lineageOf(holder).levels))) {
      const owner = { user: fromBinary(UserSchema, spec).login, userId: id };
      if (await this.hold(tx, site, id)) await this.end(tx, site, owner, 'accountDisabled', null);
    }
  }

  /** Those that single sign-on gave under other settings than the present ones. */
  async revokeOfFormerProviders(tx: Transaction, site: string, providerStamp = ''): Promise<void> {
    const tokens = await tx.query<{ id: string; spec: Buffer; hash: Buffer }[]>(
      `SELECT id, spec, hash FROM user_tokens JOIN users ON id = user_id
       WHERE site = $1 AND provider_stamp <> $2 ORDER BY id`,
      [site, providerStamp],
    );
    for (const { id, spec, hash } of tokens) {
      const owner = { user: fromBinary(UserSchema, spec).login, userId: id };
      if (await this.hold(tx, site, id)) await this.end(tx, site, owner, 'singleSignOn', hash);
    }
  }

  /** One change at a time to a user's tokens. False if the site has no such user. */
  private async hold(tx: Transaction, site: string, userId: string): Promise<boolean> {
    const lock = 'SELECT id FROM users WHERE site = $1 AND id = $2 FOR NO KEY UPDATE';
    return isUuid(userId) && (await tx.query<unknown[]>(lock, [site, userId])).length > 0;
  }

  /** With no hash, all of them. The new count changes the stamp, so a gateway stops taking them on trust. */
  private async end(
    tx: Transaction,
    site: string,
    owner: Owner,
    reason: keyof typeof ENDINGS,
    hash: Buffer | null,
  ): Promise<void> {
    const [, count] = await tx.query<[unknown, number]>(
      'DELETE FROM user_tokens WHERE user_id = $1 AND hash = coalesce($2, hash)',
      [owner.userId, hash],
    );
    if (count === 0) return;
    await tx.query('UPDATE users SET revocations = revocations + 1 WHERE id = $1', [owner.userId]);
    await this.outbox.add(tx, { type: 'user.tokenRevoked', site, actor: owner, reason, message: ENDINGS[reason] });
    this.database.afterCommit(tx, () => this.signals.send('access', site));
  }
}
