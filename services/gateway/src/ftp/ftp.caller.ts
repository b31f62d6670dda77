import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { create } from '@bufbuild/protobuf';
import { ConnectionSchema, type Connection } from '@quayside/contracts/events/v1/event';
import { messageOf } from '@quayside/errors';
import type { FtpConnection, FtpDriver, FtpUser } from '@quayside/ftp';
import type { Addresses } from '@quayside/proxy-protocol';
import type { Logger } from '@quayside/service';
import type { Account } from '../sign-in/account.ts';
import type { Credential } from '../sign-in/credentials.ts';
import type { OwnPasswords } from '../sign-in/own-passwords.service.ts';
import type { Session } from '../sign-in/session.ts';
import type { Sessions } from '../sign-in/sessions.service.ts';
import type { ListenerTls } from '../tls/listener-tls.ts';
import { filesOf } from './files.driver.ts';

export interface Surroundings {
  readonly site: string;
  readonly stream: Duplex;
  readonly tls?: ListenerTls;
  readonly sessions: Sessions;
  readonly passwords: OwnPasswords;
  readonly logger: Logger;
}

/** Joins one control connection to its sessions: one at the start, and another after each REIN. */
export class FtpCaller implements FtpDriver {
  private readonly connection: FtpConnection;
  private id = '';
  private session: Session;
  private certificate?: Credential;
  /** The certificate was enough at USER, but for the second factor. */
  private isCodeDue = false;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly addresses: Addresses,
    connect: (driver: FtpDriver) => FtpConnection,
  ) {
    this.session = this.begin();
    this.connection = connect(this);
  }

  /** Resolves once the end of the connection is on record. */
  async finish(): Promise<void> {
    const { reason, error } = await this.connection.ended;
    if (error !== undefined) {
      this.surroundings.logger.info('An FTP connection was ended', { ...this.logged(), cause: messageOf(error) });
    }
    await this.session.end({ reason });
  }

  async admit(socket: TLSSocket): Promise<void> {
    this.certificate = await this.surroundings.tls?.admit(socket, this.describe());
  }

  async signIn(login: string, password?: string, newPassword?: string): ReturnType<FtpDriver['signIn']> {
    const credentials: Credential[] = this.certificate && this.connection.isSecured ? [this.certificate] : [];
    // With a comma, it is a password and a code.
    if (this.isCodeDue && password?.includes(',') === false) credentials.push({ method: 'code', code: password });
    else if (password !== undefined) credentials.push({ method: 'password', password, newPassword });
    this.isCodeDue = false;
    if (credentials.length === 0) return 'incomplete';
    const isAtUser = password === undefined;
    const result = await this.session.signIn(login, credentials, { mayContinue: isAtUser, mayPrompt: isAtUser });
    if (result.outcome === 'challenge') {
      this.isCodeDue = true;
      return 'incomplete';
    }
    if (result.outcome === 'turnedAway') {
      this.connection.close(result.message);
      return 'error';
    }
    if (result.outcome === 'passwordChange') return { passwordChange: result.message };
    if (result.outcome !== 'accepted') return result.outcome;
    const { account, notice } = result;
    const { site, passwords } = this.surroundings;
    return {
      ...userOf(account),
      greeting: [account.settings.loginMessage?.text, notice].filter(Boolean).join('\n'),
      changePassword: (present, next) => passwords.change(site, account, present, next),
    };
  }

  startAgain(): void {
    void this.session.end({ reason: 'request' });
    this.session = this.begin();
  }

  noteCommand(isKnown: boolean): void {
    this.session.noteCommand(isKnown);
  }

  unexpectedError(error: unknown): void {
    this.surroundings.logger.error('An FTP command failed', { ...this.logged(), error });
  }

  private begin(): Session {
    const { site, stream, sessions } = this.surroundings;
    const id = (this.id = randomUUID());
    return sessions.begin({
      site,
      stream,
      describe: () => this.describe(),
      // A session that REIN has ended may still be putting that on record.
      hangUp: (description) => id === this.id && this.connection.close(description),
      idleMs: () => this.connection.idleMs,
      isTransferring: () => this.connection.isTransferring,
      dataState: () => this.connection.dataState,
    });
  }

  private describe(): Connection {
    const { isSecured, clientName: client } = this.connection;
    return create(ConnectionSchema, { id: this.id, protocol: isSecured ? 'ftps' : 'ftp', ...this.addresses, client });
  }

  private logged(): Record<string, string> {
    return { site: this.surroundings.site, connection: this.id, remoteAddress: this.addresses.remoteAddress };
  }
}

function userOf(account: Account): Pick<FtpUser, 'files' | 'permissions'> {
  return {
    files: filesOf(account.files),
    permissions() {
      const { ftp } = account.settings;
      return {
        fxp: ftp?.fxp ?? false,
        noop: ftp?.noop ?? false,
        checksums: ftp?.xcrc ?? false,
        combine: ftp?.comb ?? false,
        compression: ftp?.modeZ?.enabled ?? false,
        maxExpansion: ftp?.modeZ?.maxExpansion ?? 1,
        ascii: ftp?.ascii ?? false,
        uncleanTlsClose: ftp?.uncleanTlsClose ?? false,
      };
    },
  };
}
