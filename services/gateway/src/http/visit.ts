import { createHash, randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { create } from '@bufbuild/protobuf';
import { ConnectionSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { hasCode, QuaysideError } from '@quayside/errors';
import { VIEW_LIFETIME_MS } from '@quayside/filesystem';
import { challenge } from '@quayside/http';
import type {
  Answer,
  Credentials,
  HttpConnection,
  HttpServer,
  HttpUser,
  PasswordChange,
  Proof,
  SitePolicy,
} from '@quayside/http';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Logger } from '@quayside/service';
import type { Account } from '../sign-in/account.ts';
import type { Credential } from '../sign-in/credentials.ts';
import type { OwnPasswords } from '../sign-in/own-passwords.service.ts';
import type { Session, SignInOptions, SignInOutcome } from '../sign-in/session.ts';
import type { Sessions } from '../sign-in/sessions.service.ts';
import type { ListenerTls } from '../tls/listener-tls.ts';
import { driverOf } from './file-system.driver.ts';
import type { SignOnBrokers } from './single-sign-on.service.ts';
import type { UserTokens } from './user-tokens.service.ts';

/** What all of a listener's connections share. */
export interface Venue {
  readonly site: string;
  readonly policy: () => SitePolicy;
  readonly tls?: ListenerTls;
  readonly needsCertificate: boolean;
  readonly server: HttpServer;
  readonly sessions: Sessions;
  readonly passwords: OwnPasswords;
  readonly tokens: UserTokens;
  readonly brokers: SignOnBrokers;
  readonly logger: Logger;
}

interface SignedIn {
  /** Of the credentials, which are not kept. Without one, they are not taken on trust again. */
  digest?: string;
  readonly account: Account;
  readonly user: HttpUser;
}

/**
 * One HTTP connection. Each request brings its credentials, and as long as they stay the same and good, the requests
 * share a Session. Other credentials get a Session, and an ID in the audit trail, of their own.
 */
export class Visit {
  private readonly protocol: string;
  private readonly http: HttpConnection;
  private id = randomUUID();
  private client = '';
  private session: Session;
  private signedIn?: SignedIn;
  private admitted?: { readonly socket: TLSSocket; readonly certificate?: Credential; readonly at: number };

  constructor(
    private readonly venue: Venue,
    private readonly stream: Duplex,
    private readonly addresses: Addresses,
  ) {
    const { site, tls, logger } = venue;
    this.protocol = tls ? 'https' : 'http';
    this.session = this.beginSession();
    this.http = venue.server.serve(stream, {
      policy: venue.policy,
      tls: tls && { options: tls.socketOptions, admit: (socket) => this.admit(socket) },
      signIn: (credentials, client, answer) => this.signIn(credentials, client, answer),
      noteRequest: (isValid) => this.session.noteCommand(isValid),
      accounts: {
        changePassword: (change, client) => this.briefly(change, client, async () => undefined),
        renewTotp: (proof, client) =>
          this.briefly(proof, client, (account) => venue.passwords.renewTotp(site, account)),
        requestCode: (login) => venue.passwords.requestCode(site, this.describe(), login),
        redeemCode: (...given) => venue.passwords.redeemCode(site, this.describe(), ...given),
      },
      signOn: (client) => {
        // After a sign-out, the very next request may come before the signal that ends the token's sessions.
        if (this.signedIn) this.signedIn.digest = undefined;
        return venue.brokers.of(site, { ...this.describe(), client });
      },
      unexpectedError: (error) =>
        logger.error('An HTTP request failed', {
          site,
          connection: this.id,
          remoteAddress: addresses.remoteAddress,
          error,
        }),
    });
  }

  async finish(): Promise<void> {
    const reason = await this.http.ended;
    await this.session.end({ reason });
  }

  private async admit(socket: TLSSocket): Promise<void> {
    const at = performance.now();
    this.admitted = { socket, at, certificate: await this.venue.tls?.admit(socket, this.describe()) };
  }

  /** A certificate can expire or lose its trust while its connection is kept alive. */
  private async certificate(): Promise<Credential | undefined> {
    const { admitted } = this;
    const matters = admitted && (admitted.certificate !== undefined || this.venue.needsCertificate);
    if (matters && performance.now() - admitted.at > VIEW_LIFETIME_MS) await this.admit(admitted.socket);
    return this.admitted?.certificate;
  }

  private async signIn(
    given: Credentials,
    client: string,
    { code, ticket = '' }: Answer,
  ): Promise<HttpUser | undefined> {
    const credentials = credentialsOf(given, await this.certificate());
    if (credentials.length === 0) return undefined;
    if (code !== undefined && given.scheme !== 'bearer') credentials.push({ method: 'code', code });
    const login = given.scheme === 'basic' ? given.login : '';
    const digest = createHash('sha256')
      .update(JSON.stringify([login, credentials]))
      .digest('base64');
    if (this.signedIn?.digest === digest && (await this.isStillGood(this.signedIn.account))) return this.signedIn.user;

    // A client with a certificate may be waiting for the challenge before it gives its password.
    const result = await this.attempt(login, credentials, client, {
      mayContinue: given.scheme === 'none',
      mayPrompt: true,
      ticket,
    });
    if (result.outcome === 'challenge') throw challenge(result.prompt, result.ticket);
    if (result.outcome === 'passwordChange') {
      const way = this.venue.policy().accountPage ? 'at /account over HTTPS' : 'over SFTP or FTP';
      throw new QuaysideError('denied', `${result.message}; change it ${way}`);
    }
    if (result.outcome !== 'accepted') return undefined;
    this.signedIn = { digest, account: result.account, user: this.userOf(result.account) };
    return this.signedIn.user;
  }

  /** A form of the account page is a sign-in like any other, which ends at once. */
  private async briefly<Result>(
    { login, factorCode, ...passwords }: Proof | PasswordChange,
    client: string,
    work: (account: Account) => Promise<Result>,
  ): Promise<Result> {
    const certificate = await this.certificate();
    const credentials: Credential[] = [...(certificate ? [certificate] : []), { method: 'password', ...passwords }];
    if (factorCode !== '') credentials.push({ method: 'code', code: factorCode });
    const result = await this.attempt(login, credentials, client, { ticket: '' });
    if (result.outcome === 'passwordChange') throw new QuaysideError('invalid', result.message);
    if (result.outcome !== 'accepted')
      throw new QuaysideError('unauthenticated', 'The login, password or code was refused');
    try {
      return await work(result.account);
    } finally {
      this.renewSession('request');
    }
  }

  private async attempt(
    login: string,
    credentials: Credential[],
    client: string,
    options: SignInOptions,
  ): Promise<SignInOutcome> {
    if (this.signedIn) this.renewSession('request');
    this.client = client;
    const result = await this.session.signIn(login, credentials, options);
    if (result.outcome === 'error') {
      this.renewSession('error');
      throw new QuaysideError('unavailable', 'The sign-in could not be checked; try again');
    }
    if (result.outcome === 'turnedAway') throw new QuaysideError('unavailable', result.message);
    return result;
  }

  private async isStillGood(account: Account): Promise<boolean> {
    if (account.expiresAt && account.expiresAt.getTime() <= Date.now()) return false;
    try {
      return (await account.isCredentialCurrent()) && account.mayUse(this.protocol);
    } catch (error) {
      if (hasCode(error, 'unauthenticated')) return false;
      throw error;
    }
  }

  private userOf(account: Account): HttpUser {
    const { site, tokens } = this.venue;
    return {
      files: driverOf(account.files),
      issueToken: () => tokens.issue(site, account),
      revokeToken: async (token) => {
        // The very next request may come before the signal that ends the token's other sessions.
        if (this.signedIn) this.signedIn.digest = undefined;
        await tokens.revoke(site, account, token);
      },
    };
  }

  private renewSession(reason: string): void {
    void this.session.end({ reason });
    this.signedIn = undefined;
    this.id = randomUUID();
    this.session = this.beginSession();
  }

  private beginSession(): Session {
    const session: Session = this.venue.sessions.begin({
      site: this.venue.site,
      stream: this.stream,
      describe: () => this.describe(),
      // One that is still recording its end must not cut off the user who came after it.
      hangUp: () => session === this.session && this.http.close(),
      idleMs: () => (session === this.session ? this.http.idleMs : 0),
      isTransferring: () => this.http.isBusy,
      windDown: () => this.http.closeAfterResponse(),
    });
    return session;
  }

  private describe(): Connection {
    return create(ConnectionSchema, { id: this.id, protocol: this.protocol, ...this.addresses, client: this.client });
  }
}

/** With a certificate, an empty password is none: `curl -u login:` only says who the client is. */
function credentialsOf(given: Credentials, certificate?: Credential): Credential[] {
  if (given.scheme === 'bearer') return [{ method: 'token', token: given.token }];
  const shown = certificate ? [certificate] : [];
  if (given.scheme === 'none' || (certificate && given.password === '')) return shown;
  return [...shown, { method: 'password', password: given.password }];
}
