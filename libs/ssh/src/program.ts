/** What a program sees of its channel. It may be used from the turn after the program's start. */
export interface ProgramChannel {
  /** Takes what it can of `bytes` from `start` on, and returns where it stopped. It keeps no reference to them. */
  send(bytes: Buffer, start: number): number;
  /** A line for the client's standard error. It is dropped if the client's window has no room for it. */
  complain(text: string): void;
  /** Lets the client send this many more bytes. */
  release(bytes: number): void;
  /** Ends the channel after the last output. */
  exit(status: number): void;
}

/** What runs on a session channel: RFC 4254 section 6.5. */
export interface Program {
  /** Settles when it has let go of every file. */
  readonly done: Promise<void>;
  readonly hasOpenFiles: boolean;
  /** Whether it is at work, as on slow storage, and not waiting for the client. */
  readonly isBusy: boolean;
  receive(bytes: Buffer): void;
  /** The channel may take more output. */
  advance(): void;
  /** No more input will come, and the client still listens. */
  endInput(): void;
  /** No more input will come, and nobody hears the output. */
  clientLeft(): void;
  /** Input that has not been acted on is dropped. */
  stop(): void;
}

export interface ProgramRequest {
  readonly kind: 'subsystem' | 'exec';
  readonly command: Buffer;
}

export interface ProgramListener {
  /** The client broke the program's protocol, so its connection ends. */
  malformed(error: unknown): void;
  /** Ends the connection, for a client that would not notice the end of its channel. */
  hangUp(description: string): void;
  /** An error that is no fault of the client's, and whose text it was not told. */
  unexpectedError(error: unknown): void;
}

/** What a user can run. With no program, the request is refused. */
export type Launcher = (
  request: ProgramRequest,
  channel: ProgramChannel,
  listener: ProgramListener,
) => Program | undefined;
