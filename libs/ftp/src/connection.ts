import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { QuaysideError } from '@quayside/errors';
import type { Addresses } from '@quayside/proxy-protocol';
import { Context, type EndReason } from './context.ts';
import { ControlChannel } from './control/channel.ts';
import type { Command } from './control/command-reader.ts';
import { message, reply, type Reply } from './control/reply.ts';
import type { DataNetwork } from './data/network.ts';
import { Transfer } from './data/transfer.ts';
import type { FtpDriver } from './driver.ts';
import { Refusal, replyToFailure } from './failures.ts';
import type { FtpOptions } from './options.ts';
import { Security } from './security.ts';
import type { HangUp } from './sign-in-limits.ts';
import { secure } from './verbs/security.ts';
import { VERBS } from './verbs/table.ts';
import type { Verb } from './verbs/verb.ts';

/** Firewalls forget a control connection that is silent during a long transfer. */
const KEEP_ALIVE_MS = 60_000;

export interface Ending {
  readonly reason: EndReason;
  /** Why the server ended it, unless the client never sent a byte. */
  readonly error?: unknown;
}

/** One control connection. Commands run one at a time, apart from the few that may come during a transfer. */
export class FtpConnection {
  /** Resolves once no file is open and no sign-in is under way. */
  readonly ended: Promise<Ending>;
  private readonly context: Context;

  constructor(stream: Duplex, addresses: Addresses, options: FtpOptions, driver: FtpDriver, network: DataNetwork) {
    if (stream instanceof Socket) stream.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    const control = new ControlChannel(stream, options.limits.lineBytes);
    const giveUp: HangUp = (description, reason) =>
      this.close(description, new QuaysideError('denied', description), reason);
    this.context = new Context(control, addresses, options, driver, network, giveUp);
    control.ended.addEventListener('abort', () => this.context.running?.transfer.abort());
    this.ended = this.serve();
  }

  /** Whether the client has started TLS, even if it has since sent CCC. */
  get isSecured(): boolean {
    return this.context.security.tls !== undefined;
  }

  get clientName(): string {
    return this.context.clientName;
  }

  get idleMs(): number {
    return this.context.activity.idleMs;
  }

  get isTransferring(): boolean {
    return this.context.running !== undefined;
  }

  get dataState(): { ftpType: 'ascii' | 'binary'; dataConnection: 'none' | 'prepared' | 'open' } {
    const { visit, running } = this.context;
    const dataConnection = running?.transfer.hasConnected ? 'open' : running || visit.endpoint ? 'prepared' : 'none';
    return { ftpType: visit.isText ? 'ascii' : 'binary', dataConnection };
  }

  close(description: string, error?: unknown, reason: EndReason = 'error'): void {
    const text = description.charAt(0).toUpperCase() + description.slice(1);
    this.context.part({ reason, lastReply: message(421, text), error });
  }

  private async serve(): Promise<Ending> {
    const { context } = this;
    const { control, options, signInLimits } = context;
    signInLimits.start();
    if (options.tls?.implicit) await secure(context, options.tls);
    if (!control.ended.aborted) control.write(message(220, options.banner || 'Quayside').text);
    for (let command = await control.next(); command; command = await control.next()) {
      if (command === 'leftTls') await this.followOutOfTls();
      else await this.dispatch(command);
    }
    await context.running?.replied;
    signInLimits.stop();
    context.visit.prepare();
    const { parting } = context;
    if (parting) control.write(parting.lastReply.text);
    control.close();
    return { reason: parting?.reason ?? 'connectionLost', error: control.hasSpoken ? parting?.error : undefined };
  }

  /** RFC 4217 section 13 has REIN end TLS. Most clients expect it to stay, so that is left to the client. */
  private async followOutOfTls(): Promise<void> {
    const { context } = this;
    if (!context.control.mayLeaveTls) return context.control.stopReading();
    await context.control.leaveTls();
    context.security = new Security();
    context.driver.startAgain();
  }

  private async dispatch(command: Command): Promise<void> {
    const { context } = this;
    const { control, visit } = context;
    const { verb: name = '', argument = '' } = 'verb' in command ? command : {};
    const verb = VERBS.get(name);
    context.signInLimits.noteCommand();
    if (!verb?.duringTransfer) await context.running?.replied;
    if (control.ended.aborted) return;
    control.mayLeaveTls = false;
    if (name !== 'RNTO') visit.renameFrom = undefined;
    context.driver.noteCommand?.(verb !== undefined);
    if (!verb) return control.write(this.replyToUnknown(command).text);
    if (!verb.idle) context.activity.note();
    if ('run' in verb) return this.answer(verb, argument, () => verb.run(context, argument));

    const transfer = new Transfer(context);
    const work = (): Promise<Reply> => {
      transfer.check();
      return verb.transfer(context, argument, transfer);
    };
    const replied = this.answer(verb, argument, work, transfer).then(() => {
      transfer.close();
      context.running = undefined;
    });
    context.running = { transfer, replied };
    await Promise.race([transfer.begun, replied]);
  }

  private async answer(
    verb: Verb,
    argument: string,
    work: () => Reply | undefined | Promise<Reply | undefined>,
    transfer?: Transfer,
  ): Promise<void> {
    const { control, visit, driver } = this.context;
    let answer: Reply | undefined;
    try {
      if (!verb.beforeSignIn && !visit.user) throw new Refusal(530, visit.whyNotSignedIn);
      if (verb.needsArgument && argument === '') throw new Refusal(501, `Usage: ${verb.usage}`);
      answer = await work();
    } catch (error) {
      answer = replyToFailure(error, { creates: verb.creates, hasBegun: transfer?.hasBegun });
      if (!answer && !(control.ended.aborted && error === control.ended.reason)) driver.unexpectedError(error);
      answer ??= reply(451, 'The server could not finish the command');
    }
    if (answer) control.write(answer.text);
  }

  private replyToUnknown(command: Command): Reply {
    if (!('problem' in command)) return reply(500, 'Unknown command; HELP lists those that are known');
    // What it was to prepare or use must not be left for a later command.
    this.context.visit.prepare();
    this.context.visit.offset = 0;
    if (command.problem === 'tooLong') {
      return reply(500, `A line can be at most ${this.context.options.limits.lineBytes} bytes long`);
    }
    return reply(501, "That is not UTF-8; set your client's character set to UTF-8");
  }
}

/** All that a client is sent when there is no room for it. */
export function tooBusy(text: string): string {
  return message(421, text).text;
}
