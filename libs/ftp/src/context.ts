import type { Addresses } from '@quayside/proxy-protocol';
import { Activity } from './activity.ts';
import type { ControlChannel } from './control/channel.ts';
import type { Reply } from './control/reply.ts';
import type { DataNetwork } from './data/network.ts';
import type { Transfer } from './data/transfer.ts';
import type { FtpDriver, FtpFiles, FtpUser, Permissions } from './driver.ts';
import { Refusal } from './failures.ts';
import type { FtpOptions } from './options.ts';
import { Security } from './security.ts';
import { SignInLimits, type HangUp } from './sign-in-limits.ts';
import { Visit } from './visit.ts';

export type EndReason = 'request' | 'connectionLost' | 'passwordRetries' | 'error';

/** What the verbs of one connection work on. */
export class Context {
  readonly activity = new Activity();
  readonly signInLimits: SignInLimits;
  security = new Security();
  visit = new Visit();
  /** What the client has called itself, with CLNT. */
  clientName = '';
  /** `replied` resolves once its last reply is written. */
  running?: { readonly transfer: Transfer; readonly replied: Promise<void> };
  /** Set when the server ends the connection. */
  parting?: { readonly reason: EndReason; readonly lastReply: Reply; readonly error?: unknown };

  constructor(
    readonly control: ControlChannel,
    readonly addresses: Addresses,
    readonly options: FtpOptions,
    readonly driver: FtpDriver,
    readonly network: DataNetwork,
    hangUp: HangUp,
  ) {
    this.signInLimits = new SignInLimits(options.limits, hangUp);
  }

  get user(): FtpUser {
    if (!this.visit.user) throw new Refusal(530, this.visit.whyNotSignedIn);
    return this.visit.user;
  }

  get files(): FtpFiles {
    return this.user.files;
  }

  get permissions(): Permissions {
    return this.user.permissions();
  }

  get convertsLineEnds(): boolean {
    return this.visit.isText && this.permissions.ascii;
  }

  /** The absolute form of a path that the client has written. */
  path(written: string): string {
    if (!this.canEncode(written)) throw new Refusal(553, 'This site takes only names in ASCII');
    return this.files.absolute(written, this.visit.folder);
  }

  canEncode(name: string): boolean {
    return !this.options.asciiNames || /^\p{ASCII}*$/u.test(name);
  }

  /** Takes no more commands. The last reply follows that of the command which is running. */
  part(parting: NonNullable<Context['parting']>): void {
    this.parting ??= parting;
    this.control.stopReading();
  }
}
