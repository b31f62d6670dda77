import { QuaysideError } from '@quayside/errors';
import {
  type Program,
  type ProgramChannel,
  type ProgramListener,
  type ProgramRequest,
  FieldReader,
  ProtocolError,
} from '@quayside/ssh';
import type { SftpDriver } from './driver.ts';
import { Framer, type Packet } from './framer.ts';
import { Handles } from './handles.ts';
import { PacketType } from './packet-types.ts';
import { address, failure, ok, reply, type Reply } from './replies.ts';
import { EXTENSIONS, parseRequest, UNSUPPORTED } from './request-table.ts';
import type { Order, Request, RequestContext } from './request.ts';

export interface SftpOptions {
  /** Whether long names give times in UTC, or else in this process's time zone. Default: true. */
  readonly listsInUtc?: boolean;
  /** How many files and folders may be open at once. */
  readonly openHandles?: number;
  /** Hears of each request, and whether it is of a kind that is known. */
  readonly onRequest?: (isKnown: boolean) => void;
}

interface Job {
  readonly id: number;
  readonly order: Order;
  readonly requestBytes: number;
  readonly replyBytes: number;
  reply?: Reply;
}

const SFTP_VERSION = 3;
const OPEN_HANDLES = 256;
const MAX_JOBS = 128;
const MAX_REPLY_BYTES = 2 * 1024 * 1024;

/** Some clients can be set to run the server's program by its name in place of the subsystem. */
export function asksForSftp({ kind, command }: ProgramRequest): boolean {
  const text = command.toString();
  return kind === 'subsystem' ? text === 'sftp' : /^(\S*\/)?(sftp-server|internal-sftp)$/.test(text);
}

/**
 * SFTP version 3 on one channel. Replies go out in the order of the requests, which some clients rely on.
 * A request holds its share of the window until its reply has been sent, so neither slow storage nor a client that
 * does not read can make memory grow.
 */
export class SftpSession implements Program {
  readonly #channel: ProgramChannel;
  readonly #context: RequestContext;
  readonly #listener: ProgramListener;
  readonly #onRequest: SftpOptions['onRequest'];
  readonly #framer = new Framer();
  readonly #done = Promise.withResolvers<void>();
  /** Started and not yet answered, oldest first. */
  readonly #jobs: Job[] = [];
  #next: { job: Job; request: Request } | undefined;
  #state: 'open' | 'inputEnded' | 'clientLeft' | 'stopped' | 'done' = 'open';
  #isInitialised = false;
  #running = 0;
  #runningOrder: Order = 'alone';
  #replyBytes = 0;
  #sentOfOldest = 0;

  constructor(
    channel: ProgramChannel,
    driver: SftpDriver,
    listener: ProgramListener,
    { listsInUtc = true, openHandles = OPEN_HANDLES, onRequest }: SftpOptions = {},
  ) {
    this.#channel = channel;
    this.#context = { driver, handles: new Handles(openHandles), listsInUtc };
    this.#listener = listener;
    this.#onRequest = onRequest;
  }

  /** Settles when every handle has been closed or abandoned. */
  get done(): Promise<void> {
    return this.#done.promise;
  }

  get hasOpenFiles(): boolean {
    return this.#context.handles.hasFiles;
  }

  get isBusy(): boolean {
    return this.#running > 0;
  }

  receive(bytes: Buffer): void {
    if (this.#state !== 'open') return;
    this.#framer.push(bytes);
    this.advance();
  }

  /** Answers the requests that have arrived, and then ends. */
  endInput(): void {
    if (this.#state === 'open') this.#state = 'inputEnded';
    this.advance();
  }

  /** Carries out the changes that have arrived, since a client may leave without waiting for the reply to CLOSE. */
  clientLeft(): void {
    if (this.#state === 'open' || this.#state === 'inputEnded') this.#state = 'clientLeft';
    this.advance();
  }

  /** Starts no further request. */
  stop(): void {
    if (this.#state !== 'done') this.#state = 'stopped';
    this.advance();
  }

  /** Does all that can be done now. To be called whenever the channel may take more. */
  advance(): void {
    if (this.#state === 'done') return;
    this.#sendReplies();
    try {
      this.#startRequests();
    } catch (error) {
      this.#state = 'stopped';
      this.#listener.malformed(error);
      return this.advance();
    }
    if (this.#state !== 'open' && this.#jobs.length === 0) void this.#end();
  }

  #sendReplies(): void {
    const isHeard = this.#state === 'open' || this.#state === 'inputEnded';
    for (let job = this.#jobs[0]; job?.reply; job = this.#jobs[0]) {
      if (isHeard) {
        this.#sentOfOldest = this.#channel.send(job.reply.bytes, this.#sentOfOldest);
        if (this.#sentOfOldest < job.reply.bytes.length) return;
      }
      this.#sentOfOldest = 0;
      this.#jobs.shift();
      this.#replyBytes -= job.replyBytes;
      job.reply.recycle?.();
      if (isHeard) this.#channel.release(job.requestBytes);
    }
  }

  #startRequests(): void {
    while (this.#state !== 'stopped' && this.#jobs.length < MAX_JOBS && this.#replyBytes < MAX_REPLY_BYTES) {
      this.#next ??= this.#parse(this.#framer.next());
      if (!this.#next) return;
      const { job, request } = this.#next;
      if (this.#running > 0 && (job.order === 'alone' || job.order !== this.#runningOrder)) return;
      this.#next = undefined;
      if (this.#state !== 'clientLeft' || job.order !== 'look') void this.#run(job, request);
    }
  }

  #parse(packet: Packet | undefined): { job: Job; request: Request } | undefined {
    if (!packet) return undefined;
    const fields = new FieldReader(packet.head);
    const type = fields.byte();
    const id = fields.uint32();
    const isInit = type === PacketType.init;
    if (isInit === this.#isInitialised) throw new ProtocolError('INIT must be the first SFTP packet, and come once');
    if (isInit && id < SFTP_VERSION)
      throw new ProtocolError(`SFTP version ${id} is too old; the server speaks version 3`);
    this.#isInitialised = true;
    const request = isInit ? INIT : parseRequest(type, fields, packet.data);
    const { order, replyBytes = 0 } = request;
    // In INIT and VERSION, the version stands in the place of the ID.
    return { request, job: { id: isInit ? SFTP_VERSION : id, order, replyBytes, requestBytes: packet.size } };
  }

  async #run(job: Job, request: Request): Promise<void> {
    this.#jobs.push(job);
    this.#replyBytes += job.replyBytes;
    this.#running++;
    this.#runningOrder = job.order;
    try {
      job.reply = (await request.run(this.#context)) ?? ok();
    } catch (error) {
      if (!(error instanceof QuaysideError) || error.code === 'internal') this.#listener.unexpectedError(error);
      job.reply = failure(error);
    }
    this.#onRequest?.(request !== UNSUPPORTED);
    address(job.reply, job.id);
    this.#running--;
    this.advance();
  }

  async #end(): Promise<void> {
    const isHeard = this.#state === 'inputEnded';
    this.#state = 'done';
    for (const opened of this.#context.handles.takeAll()) {
      await opened.abandon().catch((error: unknown) => this.#listener.unexpectedError(error));
    }
    if (isHeard) this.#channel.exit(0);
    this.#done.resolve();
  }
}

const INIT: Request = {
  order: 'alone',
  run: async () =>
    reply(
      PacketType.version,
      [...EXTENSIONS].flatMap(([name, { version }]) => [name, version]),
    ),
};
