import { create } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { AdministratorSchema, Identity, type Administrator } from '@quayside/contracts/auth/v1/administrators';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidField, invalidFields, QuaysideError } from '@quayside/errors';
import { complexityFaults } from '@quayside/password-policy';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Clock } from '@quayside/service';
import { IsNull } from 'typeorm';
import { Dictionaries } from '../dictionaries/dictionaries.service.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { totpStatusOf } from '../second-factor/holder.entity.ts';
import { TokenRow } from '../tokens/token.entity.ts';
import { AdministratorPolicies } from './administrator-policy.client.ts';
import { AdministratorRow } from './administrator.entity.ts';
import { AdministratorSessions } from './administrator-sessions.service.ts';
import { Grants } from './grants.service.ts';
import { runsServer } from './roles.ts';

const MINUTE_MS = 60_000;

type AdministratorDraft = Draft<typeof AdministratorSchema, AdministratorRow>;

/** A password, or a token that does not expire, of a built-in administrator with the server role. */
interface WayIn {
  readonly administratorId: string;
  readonly tokenId?: string;
}

@Injectable()
export class Administrators {
  readonly store: ResourceStore<typeof AdministratorSchema, AdministratorRow>;
  private readonly withNewPassword = new WeakSet<AdministratorRow>();

  constructor(
    stores: ResourceStores,
    private readonly passwords: Passwords,
    private readonly grants: Grants,
    private readonly policies: AdministratorPolicies,
    private readonly dictionaries: Dictionaries,
    private readonly sessions: AdministratorSessions,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {
    this.store = stores.of({
      schema: AdministratorSchema,
      entity: AdministratorRow,
      prepare: (draft) => this.prepare(draft),
      saved: (draft, actor) => this.saved(draft, actor),
      present: (found, tx) => this.present(found, tx),
      deleting: ({ tx, row }) => this.keepWayIn(tx, (way) => way.administratorId === row.id),
    });
  }

  async changeOwnPassword(actor: Actor, password: string): Promise<void> {
    const patch = create(AdministratorSchema, { login: actor.administrator, password });
    const { changedFields } = await this.store
      .update({ dryRun: false, ifVersion: 0 }, patch, actor)
      .catch((error: unknown) => {
        if (!hasCode(error, 'invalid')) throw error;
        throw invalidFields(error.violations.map(({ message }) => ({ field: 'newPassword', message })));
      });
    if (changedFields.length === 0) throw invalidField('newPassword', 'must differ from the present password');
  }

  /** To the minute. `removeUnusedAfter` goes by it. */
  async noteUse({ id, lastUsedAt }: AdministratorRow): Promise<void> {
    const now = this.clock.now();
    if (now - (lastUsedAt?.getTime() ?? 0) >= MINUTE_MS)
      await this.database.query('UPDATE administrators SET last_used_at = $2 WHERE id = $1', [id, new Date(now)]);
  }

  /** Refuses a change after which nobody could administer the server. */
  async keepWayIn(tx: Transaction, isLost: (way: WayIn) => boolean): Promise<void> {
    await this.database.lock(tx, 'ways in');
    const rows = (await tx.find(AdministratorRow)).filter(
      (row) => runsServer(row.grants) && this.store.specOf(row).identity !== Identity.DIRECTORY,
    );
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

  private async prepare(draft: AdministratorDraft): Promise<string[]> {
    const { tx, row, next, previous, dryRun, names } = draft;
    if (names('grants'))
      ({ grants: next.grants, stored: row.grants } = await this.grants.resolve(tx, next.grants, dryRun));
    const isBuiltIn = next.identity !== Identity.DIRECTORY;
    if (isBuiltIn && next.group !== undefined) throw invalidField('group', 'needs identity: directory');
    if (next.singleSignOn && next.group !== undefined)
      throw invalidField('singleSignOn', 'is for a person, not a group');
    if (!isBuiltIn && next.password !== undefined) throw invalidField('password', 'is kept in the directory');
    const changed = await this.passwords.apply(isBuiltIn ? draft : { ...draft, names: () => true });
    if (changed.length > 0) await this.judgePassword(draft);
    if (next.automation) row.mustChangePassword = false;
    if (previous) {
      const isLost = (way: WayIn): boolean =>
        !isBuiltIn || !runsServer(next.grants) || (!way.tokenId && !row.passwordHash);
      await this.keepWayIn(tx, (way) => way.administratorId === row.id && isLost(way));
    }
    return changed;
  }

  private async judgePassword({ tx, row, next: { login, password } }: AdministratorDraft): Promise<void> {
    this.withNewPassword.add(row);
    row.mustChangePassword = false;
    if (password === undefined) return;
    const { passwordComplexity, changePasswordAtFirstSignIn = false } = await this.policies.current();
    const words = await this.dictionaries.wordsOf(tx, passwordComplexity);
    const faults = complexityFaults(passwordComplexity, { password, login, words });
    if (faults.length > 0)
      throw invalidField('password', `by the policy for administrators, it ${faults.join(' and ')}`);
    row.mustChangePassword = changePasswordAtFirstSignIn;
  }

  private async saved({ tx, row, next, previous }: AdministratorDraft, actor: Actor): Promise<void> {
    if (previous?.singleSignOn && !next.singleSignOn) await this.sessions.closeAll(tx, row.id);
    if (!this.withNewPassword.has(row)) return;
    await this.sessions.closeAll(tx, row.id);
    if (actor.administrator !== next.login) return;
    row.mustChangePassword = false;
    await tx.update(AdministratorRow, row.id, { mustChangePassword: false });
  }

  private async present(found: { row: AdministratorRow; resource: Administrator }[], tx: Transaction): Promise<void> {
    for (const { row, resource } of found) {
      const { lastUsedAt, lockedUntil } = row;
      resource.grants = await this.grants.of(tx, row);
      resource.totp = totpStatusOf(row);
      resource.hasPassword = Boolean(row.passwordHash);
      resource.mustChangePassword = Boolean(row.mustChangePassword);
      if (lastUsedAt) resource.lastUsedAt = timestampFromDate(lastUsedAt);
      if (lockedUntil && lockedUntil.getTime() > this.clock.now())
        resource.lockedUntil = timestampFromDate(lockedUntil);
    }
  }
}
