import type { Duplex } from 'node:stream';
import { create } from '@bufbuild/protobuf';
import { timestampDate } from '@bufbuild/protobuf/wkt';
import { millisecondsOf } from '@quayside/contracts';
import type { SignInResponse, SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { type Actor, ActorSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { hasCode } from '@quayside/errors';
import { type Client, retryWhileUnavailable } from '@quayside/rpc';
import type { Logger } from '@quayside/service';
import type { Objection, Warden } from '../admission/warden.ts';
import type { Wardens } from '../connections/wardens.service.ts';
import { Account } from './account.ts';
import { describeCredentials, requestFieldsOf, type Credential } from './credentials.ts';
import { Departure } from './departure.ts';
import { sendableText } from './sendable.ts';
import type { OpenedFiles, UserFiles } from './user-files.service.ts';

export type StopReason = Objection | 'accountDisabled' | 'protocolNotAllowed' | 'timeout' | 'shutdown' | 'crowded';

/** An `error` is a refusal too, but one that the client may try again. */
export type SignInOutcome =
  | { readonly outcome: 'accepted'; readonly account: Account; readonly notice: string }
  /** The credentials are right, and the password must be changed. The message says why, or why not to that one. */
  | { readonly outcome: 'passwordChange'; readonly message: string }
  | { readonly outcome: 'incomplete'; readonly missing: string }
  | { readonly outcome: 'challenge'; readonly prompt: string; readonly echo: boolean; readonly ticket: string }
  | { readonly outcome: 'turnedAway'; readonly message: string }
  | { readonly outcome: 'refused' | 'error' };

export interface SignInOptions {
  /** The client can still give another credential, so too few are no failure. */
  readonly mayContinue?: boolean;
  /** It can be asked a question. */
  readonly mayPrompt?: boolean;
  /** For a protocol whose client carries the ticket, perhaps to another connection. Otherwise the session keeps it. */
  readonly ticket?: string;
}

export interface SessionEnd {
  /** For a connection that the gateway stopped, the reason for that takes its place. */
  readonly reason: string;
  /** The login for which the client last offered a key. */
  readonly keyLogin?: string;
}

/** A client's connection, whatever its protocol. */
export interface Caller {
  readonly site: string;
  readonly stream: Duplex;
  /** Asked at sign-in, when the client has said what it is. */
  describe(): Connection;
  /** Ends the connection and tells the client why. */
  hangUp(description: string): void;
  /** For how many milliseconds the client has neither asked for anything nor moved a byte of a file. */
  idleMs(): number;
  /** Whether a file is on its way, even if it has stalled. */
  isTransferring(): boolean;
  /** For a protocol that can ask the client to take its next request elsewhere. */
  windDown?(): void;
  dataState?(): { ftpType: string; dataConnection: string };
  /** For a connection that can carry more protocols than the one that it signed in with. */
  usesAllowedProtocols?(): boolean;
}

export interface SessionDependencies {
  readonly auth: Client<typeof SignInService>;
  readonly userFiles: UserFiles;
  readonly wardens: Wardens;
  readonly logger: Logger;
  readonly count: (outcome: 'accepted' | 'refused' | 'error') => void;
}

const DESCRIPTIONS: Record<StopReason, string> = {
  accountDisabled: 'the account has been disabled or deleted',
  protocolNotAllowed: 'the account may no longer use this protocol',
  timeout: 'the connection was idle for too long',
  shutdown: 'the server is shutting down; connect again to resume',
  crowded: 'too many connections are waiting to sign in; try again later',
  kicked: 'an administrator has closed the connection',
  ipBanned: 'your address has been banned',
  ipDenied: 'your address is no longer allowed',
  invalidCommands: 'too many invalid commands in a row',
};
const SIGN_OUT_PATIENCE_MS = 60_000;
/** The auth service has a deadline of its own for a site's directory, of up to a minute. */
const SIGN_IN = { timeoutMs: 90_000 };

/** Who is on one connection, from before the sign-in until the record of its end. */
export class Session {
  private readonly ending = Promise.withResolvers<void>();
  private readonly warden: Warden;
  private user?: { readonly account: Account; readonly opened: OpenedFiles };
  /** The auth service has then audited an attempt, and the keys that came before it need no record. */
  private hasTried = false;
  /** Half of a sign-in that needs two credentials, until the auth service hears of the other half. */
  private unfinished?: { readonly login: string; readonly connection: Connection };
  /** For what the auth service has settled so far. */
  private held?: { readonly login: string; readonly ticket: string };
  private stopReason?: StopReason;
  private departure?: Departure;

  constructor(
    readonly caller: Caller,
    private readonly dependencies: SessionDependencies,
  ) {
    this.warden = dependencies.wardens.appoint(caller, (reason) => this.stop(reason), this.ended);
  }

  get ended(): Promise<void> {
    return this.ending.promise;
  }

  async acceptsKey(login: string, publicKey: Uint8Array): Promise<boolean> {
    const { site } = this.caller;
    try {
      return (await this.dependencies.auth.probeKey({ site, login: sendableText(login), publicKey }, SIGN_IN))
        .acceptable;
    } catch (error) {
      this.dependencies.logger.warn('A key was refused because it could not be checked', { site, login, error });
      return false;
    }
  }

  /** Takes every credential that the client has given for this login. A session signs in once. */
  async signIn(
    login: string,
    credentials: readonly Credential[],
    { mayContinue = false, mayPrompt = false, ticket: carried }: SignInOptions = {},
  ): Promise<SignInOutcome> {
    const { auth, count, logger } = this.dependencies;
    const { site } = this.caller;
    const connection = this.connectionWith(describeCredentials(credentials));
    this.hasTried = true;
    const ticket = carried ?? (this.held?.login === login ? this.held.ticket : '');
    this.unfinished = this.held = undefined;
    try {
      const request = {
        site,
        login: sendableText(login),
        connection,
        mayContinue,
        mayPrompt,
        ticket,
        terms: this.warden.terms(),
      };
      const response = await auth.signIn(Object.assign(requestFieldsOf(credentials), request), SIGN_IN);
      this.held = { login, ticket: response.ticket };
      if (response.challenge) {
        if (carried === undefined) this.unfinished = { login, connection };
        const { prompt, echo } = response.challenge;
        return { outcome: 'challenge', prompt, echo, ticket: response.ticket };
      }
      if (response.missing !== '') {
        // A TLS client may show a certificate that it has for the connection alone.
        if (credentials.some((each) => !('certificateId' in each))) this.unfinished = { login, connection };
        return { outcome: 'incomplete', missing: response.missing };
      }
      this.warden.proved();
      if (response.passwordChange !== '') return { outcome: 'passwordChange', message: response.passwordChange };
      if (response.turnedAway !== '') {
        count('refused');
        return { outcome: 'turnedAway', message: response.turnedAway };
      }
      const account = await this.admit(response, connection);
      count('accepted');
      return { outcome: 'accepted', account, notice: response.notice };
    } catch (error) {
      const outcome = hasCode(error, 'unauthenticated') ? 'refused' : 'error';
      count(outcome);
      if (outcome === 'error') logger.warn('A sign-in was refused because of an error', { site, login, error });
      return { outcome };
    }
  }

  noteCommand(isValid: boolean): void {
    this.warden.noteCommand(isValid);
  }

  /** Ends a connection that the settings of the site or the account no longer allow. */
  enforceSettings(): void {
    this.warden.enforce();
    const account = this.user?.account;
    if (!account || this.stopReason) return;
    const { idleTimeout } = account.settings;
    const limit = idleTimeout ? millisecondsOf(idleTimeout) : 0;
    const isAllowed = this.caller.usesAllowedProtocols?.() ?? account.mayUse(account.actor.connection?.protocol ?? '');
    if (!isAllowed) this.stop('protocolNotAllowed');
    else if (limit > 0 && this.caller.idleMs() > limit && !this.warden.transfers.isWaiting) this.stop('timeout');
  }

  /** Has the connection end as soon as that breaks no transfer. */
  dismiss(): void {
    this.departure ??= new Departure();
    this.caller.windDown?.();
  }

  leaveIfDue(): void {
    const { caller, departure } = this;
    if (!departure || this.stopReason) return;
    const isSignedIn = this.user !== undefined;
    if (departure.isDue({ isSignedIn, isTransferring: caller.isTransferring(), idleMs: caller.idleMs() })) {
      this.stop('shutdown');
    }
  }

  stop(reason: StopReason): void {
    this.stopReason ??= reason;
    this.caller.hangUp(DESCRIPTIONS[reason]);
    this.warden.stopped();
  }

  /** To be called once, when the connection has let go of its files and no sign-in is under way. */
  async end({ reason, keyLogin }: SessionEnd): Promise<void> {
    this.warden.ended(this.stopReason ?? reason);
    if (this.user) {
      await this.user.opened.close();
      await this.signOut(this.user.account.actor, this.stopReason ?? reason);
    } else if (this.unfinished) {
      const { login, connection } = this.unfinished;
      this.dependencies.count('refused');
      await this.signOut(create(ActorSchema, { user: sendableText(login), connection }), 'missingCredential');
    } else if (keyLogin !== undefined && !this.hasTried && !this.stopReason) {
      this.dependencies.count('refused');
      const connection = this.connectionWith('publickey');
      await this.signOut(create(ActorSchema, { user: sendableText(keyLogin), connection }), 'badKey');
    }
    this.ending.resolve();
  }

  private connectionWith(credential: string): Connection {
    const connection = this.caller.describe();
    return { ...connection, client: sendableText(connection.client), credential };
  }

  private async admit({ principal, expiresAt }: SignInResponse, connection: Connection): Promise<Account> {
    if (!principal) throw new Error('The auth service named no user');
    const actor = create(ActorSchema, { user: principal.login, userId: principal.id, connection });
    try {
      const opened = await this.dependencies.userFiles.open(this.caller.site, actor, {
        onRevoked: () => this.stop('accountDisabled'),
        beforeTransfer: () => this.departure?.admitTransfer(),
        meters: this.warden.transfers,
      });
      const account = new Account(actor, opened, principal.credentialStamp, expiresAt && timestampDate(expiresAt));
      this.user = { account, opened };
      this.warden.signedIn(account);
      return account;
    } catch (error) {
      // The sign-in is on record already.
      void this.signOut(actor, 'error');
      throw error;
    }
  }

  private async signOut(actor: Actor, reason: string): Promise<void> {
    const request = { site: this.caller.site, actor, reason, terms: this.warden.terms() };
    try {
      await retryWhileUnavailable(() => this.dependencies.auth.signOut(request), { forMs: SIGN_OUT_PATIENCE_MS });
    } catch (error) {
      const fields = { site: request.site, login: actor.user, connection: actor.connection?.id, reason, error };
      this.dependencies.logger.error('The end of a connection could not be audited', fields);
    }
  }
}
