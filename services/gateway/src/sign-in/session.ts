import { create } from '@bufbuild/protobuf';
import type { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { type Actor, ActorSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { hasCode } from '@quayside/errors';
import type { FileSystem } from '@quayside/filesystem';
import { type Client, retryWhileUnavailable } from '@quayside/rpc';
import type { Logger } from '@quayside/service';
import { sendablePassword, sendableText } from './sendable.ts';
import type { OpenedFiles, UserFiles } from './user-files.service.ts';

/** `method` and `fingerprint` go into the audit trail. A key's signature has been verified. */
export type Credential =
  | { readonly method: string; readonly password: string }
  | { readonly method: string; readonly provenKey: Uint8Array; readonly fingerprint: string };

export type StopReason = 'accountDisabled' | 'shutdown';

export interface SessionEnd {
  /** For a connection that the gateway stopped, the reason for that takes its place. */
  readonly reason: string;
  /** The login for which the client last offered a key. */
  readonly keyLogin?: string;
}

/** A client's connection, whatever its protocol. */
export interface Caller {
  readonly site: string;
  /** Asked at sign-in, when the client has said what it is. */
  describe(): Connection;
  /** Ends the connection and tells the client why. */
  hangUp(description: string): void;
}

export interface SessionDependencies {
  readonly auth: Client<typeof SignInService>;
  readonly userFiles: UserFiles;
  readonly logger: Logger;
  readonly count: (outcome: 'accepted' | 'refused' | 'error') => void;
}

const DESCRIPTIONS: Record<StopReason, string> = {
  accountDisabled: 'the account has been disabled or deleted',
  shutdown: 'the server is shutting down; connect again to resume',
};
const SIGN_OUT_PATIENCE_MS = 60_000;

/** Who is on one connection, from before the sign-in until the record of its end. */
export class Session {
  private readonly ending = Promise.withResolvers<void>();
  private user?: { readonly actor: Actor; readonly opened: OpenedFiles };
  /** The auth service has then audited an attempt, and the keys that came before it need no record. */
  private hasTried = false;
  private stopReason?: StopReason;

  constructor(
    private readonly caller: Caller,
    private readonly dependencies: SessionDependencies,
  ) {}

  get ended(): Promise<void> {
    return this.ending.promise;
  }

  async acceptsKey(login: string, publicKey: Uint8Array): Promise<boolean> {
    const { site } = this.caller;
    try {
      return (await this.dependencies.auth.probeKey({ site, login: sendableText(login), publicKey })).acceptable;
    } catch (error) {
      this.dependencies.logger.warn('A key was refused because it could not be checked', { site, login, error });
      return false;
    }
  }

  /** The user's files, or nothing for a refusal. Any error is a refusal. */
  async signIn(login: string, credential: Credential): Promise<FileSystem | undefined> {
    const { count, logger } = this.dependencies;
    this.hasTried = true;
    try {
      const files = await this.admit(await this.authenticate(login, credential));
      count('accepted');
      return files;
    } catch (error) {
      const isRefusal = hasCode(error, 'unauthenticated');
      count(isRefusal ? 'refused' : 'error');
      if (!isRefusal)
        logger.warn('A sign-in was refused because of an error', { site: this.caller.site, login, error });
      return undefined;
    }
  }

  stop(reason: StopReason): void {
    this.stopReason ??= reason;
    this.caller.hangUp(DESCRIPTIONS[reason]);
  }

  /** To be called once, when the connection has let go of its files and no sign-in is under way. */
  async end({ reason, keyLogin }: SessionEnd): Promise<void> {
    if (this.user) {
      await this.user.opened.close();
      await this.signOut(this.user.actor, this.stopReason ?? reason);
    } else if (keyLogin !== undefined && !this.hasTried && !this.stopReason) {
      this.dependencies.count('refused');
      const connection = this.connectionWith('publickey');
      await this.signOut(create(ActorSchema, { user: sendableText(keyLogin), connection }), 'badKey');
    }
    this.ending.resolve();
  }

  private async authenticate(login: string, given: Credential): Promise<Actor> {
    const isKey = 'provenKey' in given;
    const connection = this.connectionWith(isKey ? `${given.method} ${given.fingerprint}` : given.method);
    const { principal } = await this.dependencies.auth.signIn({
      site: this.caller.site,
      login: sendableText(login),
      connection,
      credential: isKey
        ? { case: 'provenKey', value: given.provenKey }
        : { case: 'password', value: sendablePassword(given.password) },
    });
    if (!principal) throw new Error('The auth service named no user');
    return create(ActorSchema, { user: principal.login, userId: principal.id, connection });
  }

  private connectionWith(credential: string): Connection {
    const connection = this.caller.describe();
    return { ...connection, client: sendableText(connection.client), credential };
  }

  private async admit(actor: Actor): Promise<FileSystem> {
    try {
      const opened = await this.dependencies.userFiles.open(this.caller.site, actor, () =>
        this.stop('accountDisabled'),
      );
      this.user = { actor, opened };
      return opened.files;
    } catch (error) {
      // The sign-in is on record already.
      void this.signOut(actor, 'error');
      throw error;
    }
  }

  private async signOut(actor: Actor, reason: string): Promise<void> {
    const request = { site: this.caller.site, actor, reason };
    try {
      await retryWhileUnavailable(() => this.dependencies.auth.signOut(request), { forMs: SIGN_OUT_PATIENCE_MS });
    } catch (error) {
      const fields = { site: request.site, login: actor.user, connection: actor.connection?.id, reason, error };
      this.dependencies.logger.error('The end of a connection could not be audited', fields);
    }
  }
}
