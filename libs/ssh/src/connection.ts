import type { Duplex } from 'node:stream';
import { FieldReader, ProtocolError } from './wire/field-reader.ts';
import type { ServerIdentity } from './identity.ts';
import { Channel, PACKET_BYTES, WINDOW_BYTES } from './channel.ts';
import type { ServerLimits } from './limits.ts';
import { DisconnectCode, Message, OpenFailureCode } from './messages.ts';
import type { Launcher, Program, ProgramRequest } from './program.ts';
import { type Authenticator, type KeyAttempt, SignIn } from './sign-in.ts';
import { Transport } from './transport.ts';

export interface ConnectionEnd {
  /** `closed` means by a call of `close`. */
  readonly reason: 'request' | 'connectionLost' | 'timeout' | 'error' | 'passwordRetries' | 'closed';
  readonly error?: unknown;
  readonly lastKeyAttempt?: KeyAttempt;
}

export interface ConnectionHooks extends Authenticator {
  /** An error that is no fault of the client's, and whose text it was not told. */
  unexpectedError(error: unknown): void;
}

/** One client, from its first byte to the release of its last file. */
export class SshConnection {
  readonly #transport: Transport;
  readonly #signIn: SignIn;
  readonly #hooks: ConnectionHooks;
  readonly #limits: ServerLimits;
  readonly #channels = new Map<number, Channel>();
  /** A program outlives its channel while it finishes the requests that it has. */
  readonly #programs = new Set<Program>();
  readonly #end = Promise.withResolvers<ConnectionEnd>();
  #launch: Launcher | undefined;
  /** The sign-in, or the last activity of a channel that has closed since. */
  #activeAt = performance.now();
  #timer: NodeJS.Timeout;
  #silentIntervals = 0;
  #isEnding = false;

  constructor(socket: Duplex, identity: ServerIdentity, limits: ServerLimits, hooks: ConnectionHooks) {
    this.#hooks = hooks;
    this.#limits = limits;
    this.#transport = new Transport(socket, identity, limits, {
      message: (payload) => this.#dispatch(new FieldReader(payload)),
      drained: () => this.#programs.forEach((program) => program.advance()),
      left: (how) => this.#clientLeft(how),
      failed: (error) => this.#fail(error),
    });
    this.#signIn = new SignIn(this.#transport, hooks, limits, identity.banner, {
      signedIn: (launch) => this.#admit(launch),
      exhausted: () => {
        const error = new ProtocolError('too many sign-in attempts');
        this.#disconnect({ reason: 'passwordRetries', error }, error.message, DisconnectCode.noMoreAuthMethods);
      },
      failed: (error) => this.#fail(error),
    });
    this.#timer = setTimeout(
      () => this.#disconnect({ reason: 'timeout' }, 'signing in took too long'),
      limits.signInMs,
    );
    this.#transport.start();
  }

  /** Settles, and never rejects, once no call of the authenticator or the driver is running or will be made. */
  get ended(): Promise<ConnectionEnd> {
    return this.#end.promise;
  }

  get clientVersion(): string | undefined {
    return this.#transport.clientVersion;
  }

  /** For how long no program has had work or moved data. Keep-alives are neither. */
  get idleMs(): number {
    if (this.#programs.values().some((program) => program.isBusy)) return 0;
    return performance.now() - Math.max(this.#activeAt, ...this.#channels.values().map(({ activeAt }) => activeAt));
  }

  get hasOpenFiles(): boolean {
    return this.#programs.values().some((program) => program.hasOpenFiles);
  }

  /** Tells the client why. Requests that have not started are dropped, and open files are abandoned. */
  close(description: string): void {
    this.#disconnect({ reason: 'closed' }, description);
  }

  #dispatch(fields: FieldReader): void {
    this.#silentIntervals = 0;
    const type = fields.byte();
    switch (type) {
      case Message.serviceRequest:
        if (fields.text() !== 'ssh-userauth') throw new ProtocolError('the only service is ssh-userauth');
        return this.#transport.send(Message.serviceAccept, 'ssh-userauth');
      case Message.authRequest:
        return this.#signIn.request(fields);
      case Message.authInfoResponse:
        return this.#signIn.answer(fields);
      case Message.globalRequest:
        fields.text();
        return fields.boolean() ? this.#transport.send(Message.requestFailure) : undefined;
      case Message.requestSuccess:
      case Message.requestFailure:
        return;
      case Message.channelOpen:
        return this.#openChannel(fields);
    }
    if (type < Message.channelWindowAdjust || type > Message.channelFailure) return this.#transport.sendUnimplemented();
    const id = fields.uint32();
    const channel = this.#channels.get(id);
    if (!channel) throw new ProtocolError(`channel ${id} is not open`);
    if (type === Message.channelClose) {
      this.#channels.delete(id);
      this.#activeAt = Math.max(this.#activeAt, channel.activeAt);
    }
    channel.handle(type, fields);
  }

  #admit(launch: Launcher): void {
    this.#launch = launch;
    this.#activeAt = performance.now();
    this.#transport.signedIn();
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => {
      const missed = this.#silentIntervals++;
      if (missed > this.#limits.missedKeepAlives) this.#disconnect({ reason: 'timeout' }, 'no answer to keep-alives');
      else if (missed > 0) this.#transport.send(Message.globalRequest, 'keepalive@openssh.com', true);
    }, this.#limits.keepAliveMs);
  }

  #openChannel(fields: FieldReader): void {
    const launch = this.#launch;
    if (!launch) throw new ProtocolError('a channel was asked for before sign-in');
    const kind = fields.text();
    const remote = { id: fields.uint32(), window: fields.uint32(), packetBytes: fields.uint32() };
    if (remote.packetBytes === 0) throw new ProtocolError('a channel cannot have a packet size of 0');
    const refuse = (code: number, why: string): void =>
      this.#transport.send(Message.channelOpenFailure, remote.id, code, why, '');
    if (kind !== 'session') return refuse(OpenFailureCode.prohibited, 'this server offers file transfer only');
    if (this.#channels.size >= this.#limits.channels) {
      return refuse(OpenFailureCode.resourceShortage, `a connection may have ${this.#limits.channels} channels`);
    }
    let id = 0;
    while (this.#channels.has(id)) id++;
    const channel: Channel = new Channel(this.#transport, remote, (request) => this.#start(request, channel, launch));
    this.#channels.set(id, channel);
    this.#transport.send(Message.channelOpenConfirmation, remote.id, id, WINDOW_BYTES, PACKET_BYTES);
  }

  #start(request: ProgramRequest, channel: Channel, launch: Launcher): Program | undefined {
    if (this.#programs.size >= this.#limits.channels) return undefined;
    const program = launch(request, channel, {
      malformed: (error) => this.#fail(error),
      hangUp: (description) => this.#disconnect({ reason: 'error' }, description),
      unexpectedError: (error) => this.#hooks.unexpectedError(error),
    });
    if (!program) return undefined;
    this.#programs.add(program);
    void program.done.then(() => this.#programs.delete(program));
    return program;
  }

  #clientLeft(how: 'disconnect' | 'end' | 'broken'): void {
    if (this.#isEnding) return;
    // Many clients end by closing the socket, with no goodbye.
    const isOrderly = how !== 'broken' && !this.hasOpenFiles;
    this.#transport.close();
    for (const program of this.#programs) program.clientLeft();
    this.#finish({ reason: isOrderly || how === 'disconnect' ? 'request' : 'connectionLost' });
  }

  #fail(error: unknown): void {
    const isClientsFault = error instanceof ProtocolError;
    if (!isClientsFault) this.#hooks.unexpectedError(error);
    this.#disconnect(
      { reason: 'error', error },
      isClientsFault ? error.message : 'internal error',
      DisconnectCode.protocolError,
    );
  }

  #disconnect(end: ConnectionEnd, description: string, code: number = DisconnectCode.byApplication): void {
    for (const program of this.#programs) program.stop();
    if (this.#isEnding) return;
    this.#transport.close({ code, description });
    this.#finish(end);
  }

  #finish(end: ConnectionEnd): void {
    this.#isEnding = true;
    clearTimeout(this.#timer);
    this.#signIn.stop();
    void Promise.all([this.#signIn.idle, ...this.#programs.values().map((program) => program.done)]).then(() =>
      this.#end.resolve({ ...end, lastKeyAttempt: this.#signIn.lastKeyAttempt }),
    );
  }
}
