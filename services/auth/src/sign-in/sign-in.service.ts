import { create, type MessageInitShape } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { SignInResponseSchema, type SignInRequest, type SignInResponse } from '@quayside/contracts/auth/v1/sign_in';
import type { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { Clock } from '@quayside/service';
import { Admission, type Objection } from '../admission/admission.service.ts';
import { Logins } from '../admission/logins.service.ts';
import type { Question } from '../managers/auth-manager.ts';
import { DirectoryError } from '../managers/directory.ts';
import { startPace } from '../passwords/pace.ts';
import type { Dialogue } from '../second-factor/dialogue.ts';
import { Dialogues } from '../second-factor/dialogues.service.ts';
import { SecondFactors } from '../second-factor/second-factors.service.ts';
import { Lockouts } from '../standing/lockouts.service.ts';
import { isExpired, isLocked } from '../standing/standing.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { Credentials, type Examination } from './credentials.service.ts';
import { DirectoryCredentials } from './directory-credentials.service.ts';
import { PasswordGate } from './password-gate.service.ts';
import { Principals, type FullPrincipal } from './principals.service.ts';
import { REFUSALS, type Refusal } from './refusals.ts';
import {
  hasRightCredential,
  judge,
  judgeAccount,
  judgeStranger,
  needsSecondFactor,
  takesPasswords,
  type Verdict,
} from './sign-in.policy.ts';
import { basisOf } from './stamp.ts';

interface Finding {
  readonly verdict: Verdict | { readonly question: Question };
  readonly row?: UserRow | null;
  readonly principal?: FullPrincipal;
  readonly expiresAt?: Date;
  readonly message?: string;
}

const TOKEN_PROTOCOLS = ['http', 'https'];
/** A server that meets each wrong answer with another question must not give guesses without end. */
const MAX_QUESTIONS = 8;

/** Decides on an attempt to sign in, and records it. */
@Injectable()
export class SignIn {
  constructor(
    private readonly users: Users,
    private readonly credentials: Credentials,
    private readonly external: DirectoryCredentials,
    private readonly factors: SecondFactors,
    private readonly dialogues: Dialogues,
    private readonly principals: Principals,
    private readonly tokens: UserTokens,
    private readonly admission: Admission,
    private readonly logins: Logins,
    private readonly gate: PasswordGate,
    private readonly lockouts: Lockouts,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async attempt(request: SignInRequest): Promise<SignInResponse> {
    const pace = startPace();
    try {
      const ban = await this.admission.screen(request);
      if (ban) return await this.turnAway(request, null, ban);
      const dialogue = await this.dialogues.resume(request);
      if (dialogue.isStale) return await this.refuse(request, null, 'challengeExpired');
      const response = await this.decide(dialogue);
      if (!response.principal && response.turnedAway === '') response.ticket = await this.dialogues.suspend(dialogue);
      return response;
    } catch (error) {
      if (error instanceof DirectoryError)
        await this.recordFailure(request, null, 'directoryUnavailable', error.message);
      // Otherwise the time would tell a known login from an unknown, and a locked account's password from a wrong one.
      if (request.password !== undefined) await pace();
      throw error;
    }
  }

  private async decide(dialogue: Dialogue): Promise<SignInResponse> {
    const { verdict, row, principal, expiresAt, message } = await (dialogue.request.token === ''
      ? this.byCredentials(dialogue)
      : this.byToken(dialogue.request));
    const { request } = dialogue;
    if (verdict !== 'accepted') {
      if ('missing' in verdict) return create(SignInResponseSchema, verdict);
      if ('question' in verdict) return this.ask(dialogue, row, verdict.question);
      return this.refuse(request, row, verdict.refusal, message);
    }
    if (!principal || !row) throw new Error('A sign-in was accepted for nobody');
    const byPassword =
      request.token === '' && request.password !== undefined && takesPasswords(principal.settings, protocolOf(request));
    if (request.newPassword !== undefined && !byPassword) return this.refuse(request, row, 'credentialNotAllowed');
    const interruption = request.token === '' && (await this.bySecondFactor(dialogue, row, principal));
    if (interruption) return interruption;
    const objection = await this.admission.admit(request, principal);
    if (objection) return this.turnAway(request, row, objection);
    if (byPassword) return this.finishByPassword(request, row, principal);
    await this.record(request, principal, { byPassword });
    return create(SignInResponseSchema, { principal, expiresAt: expiresAt && timestampFromDate(expiresAt) });
  }

  /** Undefined if the sign-in may go on. */
  private async bySecondFactor(
    dialogue: Dialogue,
    row: UserRow,
    principal: FullPrincipal,
  ): Promise<SignInResponse | undefined> {
    if (!needsSecondFactor(principal.settings)) return undefined;
    const { request } = dialogue;
    // A question would tell an address that is kept out that its password is right. With no terms, no seat is taken.
    const objection = await this.admission.admit({ ...request, terms: undefined }, principal);
    if (objection) return this.turnAway(request, row, objection);
    const finding = dialogue.hasPassed(row.id)
      ? 'right'
      : await this.factors.check(row, principal.settings, dialogue.factorTurn(row.id));
    if (typeof finding !== 'string') return this.ask(dialogue, row, finding, row.id);
    if (finding !== 'right') return this.refuse(request, row, finding);
    dialogue.noteFactor(row.id);
    return undefined;
  }

  /** `userId` is given if the question is about that user's second factor. */
  private async ask(
    dialogue: Dialogue,
    row: Finding['row'],
    question: Question,
    userId?: string,
  ): Promise<SignInResponse> {
    const { request } = dialogue;
    if (!request.mayPrompt) return this.refuse(request, row, 'missingCode');
    if (dialogue.questions >= MAX_QUESTIONS) return this.refuse(request, row, 'badCode');
    dialogue.noteQuestion(question, userId);
    await this.outbox.record({ type: 'user.challenged', site: request.site, actor: this.actorOf(request, row) });
    return create(SignInResponseSchema, { challenge: { prompt: question.prompt, echo: question.echo } });
  }

  private async finishByPassword(request: SignInRequest, row: UserRow, seen: FullPrincipal): Promise<SignInResponse> {
    const passage = await this.gate.pass(request, row, seen.settings);
    if ('row' in passage) {
      const principal = passage.row === row ? seen : await this.principals.of(passage.row);
      await this.record(request, principal, { byPassword: true });
      return create(SignInResponseSchema, { principal, notice: passage.notice });
    }
    await this.admission.leave(request.connection?.id ?? '');
    if ('refusal' in passage) return this.refuse(request, row, passage.refusal);
    if (request.newPassword === undefined)
      await this.recordFailure(request, row, 'passwordChangeRequired', passage.passwordChange);
    return create(SignInResponseSchema, passage);
  }

  private async byCredentials(dialogue: Dialogue): Promise<Finding> {
    const { claimed, evidence, message, question } = await this.examine(dialogue);
    const { request } = dialogue;
    const seen = typeof claimed === 'string' ? null : claimed;
    if (question) return { verdict: { question }, row: seen };
    const attempt = { protocol: protocolOf(request), evidence, mayContinue: request.mayContinue };
    if (!seen || !hasRightCredential(evidence)) {
      const verdict = judgeStranger(attempt);
      const isNobody = typeof claimed === 'string' && 'refusal' in verdict;
      return {
        verdict: isNobody ? { refusal: claimed } : verdict,
        row: seen,
        message: message && `${REFUSALS.noAccount}: ${message}`,
      };
    }
    // While the password waited for its check, other guesses may have locked the account.
    const row = evidence.password === undefined ? seen : await this.users.find(seen.site, seen.key);
    if (row?.id !== seen.id || row.passwordHash !== seen.passwordHash) return this.byCredentials(dialogue);
    const principal = await this.principals.of(row);
    const verdict = judge(principal.settings, attempt);
    // Asking a barred account for its key would tell that the password is right.
    const isProved =
      verdict === 'accepted' ||
      ('refusal' in verdict ? verdict.refusal === 'accountDisabled' : evidence.password === 'right');
    return { verdict: (isProved && this.barOn(row, principal)) || verdict, row, principal };
  }

  private async examine(dialogue: Dialogue): Promise<Examination> {
    const { site } = dialogue.request;
    const claimed = await this.credentials.claimedUser(dialogue.request);
    const row = typeof claimed === 'string' ? null : claimed;
    const directory = await this.external.directoryOf(site, row);
    if (directory) return this.external.examine(directory, dialogue, claimed);
    if (row) await dialogue.splitPassword(() => this.factors.isNeeded(site, row));
    return { claimed, evidence: await this.credentials.examine(row, dialogue.request) };
  }

  private barOn(row: UserRow, { settings }: FullPrincipal): Verdict | undefined {
    if (row.directoryBar) return { refusal: row.directoryBar };
    const now = this.clock.now();
    if (isExpired(settings, now)) return { refusal: 'accountExpired' };
    if (!settings.enabled) return { refusal: 'accountDisabled' };
    return isLocked(row, now) ? { refusal: 'accountLocked' } : undefined;
  }

  private async byToken({ site, login, token, connection }: SignInRequest): Promise<Finding> {
    const protocol = connection?.protocol ?? '';
    const found = await this.tokens.find(token);
    const seen =
      found && (await this.database.use((manager) => manager.findOneBy(UserRow, { site, id: found.userId })));
    if (!found || !seen || (login !== '' && foldName(login) !== seen.key)) return { verdict: { refusal: 'badToken' } };
    if (!TOKEN_PROTOCOLS.includes(protocol)) return { verdict: { refusal: 'credentialNotAllowed' }, row: seen };
    if (found.expiresAt.getTime() <= this.clock.now()) return { verdict: { refusal: 'tokenExpired' }, row: seen };

    const directory = await this.external.directoryOf(site, seen);
    const row = directory ? await this.external.confirm(directory, seen) : seen;
    const principal = await this.principals.of(row);
    const isOutdated = principal.settings.enabled && found.basis !== basisOf(principal.credentialStamp);
    const verdict = isOutdated ? ({ refusal: 'tokenOutdated' } as const) : judgeAccount(principal.settings, protocol);
    return { verdict: this.barOn(row, principal) ?? verdict, row, principal, expiresAt: found.expiresAt };
  }

  /** Nobody gets in before the record of it is committed. */
  private record(
    request: SignInRequest,
    { id, login }: FullPrincipal,
    { byPassword }: { byPassword: boolean },
  ): Promise<void> {
    // A partner's sign-ins by key must not give a stranger new guesses at the password.
    const forgiven = byPassword ? `, failed_attempts = 0, recent_failures = '{}'` : '';
    return this.database.transaction(async (tx) => {
      await this.logins.begin(tx, request, login, id);
      await tx.query(
        `UPDATE users SET last_login_at = greatest(last_login_at, $2), active_at = greatest(active_at, $2)${forgiven}
         WHERE id = $1`,
        [id, new Date(this.clock.now())],
      );
    });
  }

  private async turnAway(request: SignInRequest, row: Finding['row'], objection: Objection): Promise<SignInResponse> {
    if (objection.toClient === undefined) return this.refuse(request, row, objection.refusal, objection.message);
    await this.recordFailure(request, row, objection.refusal, objection.message);
    return create(SignInResponseSchema, { turnedAway: objection.toClient });
  }

  private async refuse(request: SignInRequest, row: Finding['row'], reason: Refusal, message?: string): Promise<never> {
    await this.recordFailure(request, row, reason, message ?? REFUSALS[reason]);
    await this.admission.noteFailure(request, reason);
    throw new QuaysideError('unauthenticated', 'The login or its credential is wrong');
  }

  private recordFailure(request: SignInRequest, row: Finding['row'], reason: Refusal, message: string): Promise<void> {
    const { site, connection } = request;
    const actor = this.actorOf(request, row);
    return this.database.transaction(async (tx) => {
      await this.outbox.add(tx, { type: 'user.loginFailed', site, actor, reason, message });
      if (row && reason === 'badPassword') await this.lockouts.countFailure(tx, row, connection);
      if (row && reason === 'badCode') await this.lockouts.countFailure(tx, row, connection, { always: true });
    });
  }

  private actorOf({ login, connection }: SignInRequest, row: Finding['row']): MessageInitShape<typeof ActorSchema> {
    return { user: row ? this.users.store.specOf(row).login : login, userId: row?.id, connection };
  }
}

function protocolOf({ connection }: SignInRequest): string {
  return connection?.protocol ?? '';
}
