/** What a program sees of its channel. */
export interface ProgramChannel {
  /** Takes what it can of `bytes` from `start` on, and returns where it stopped. It keeps no reference to them. */
  send(bytes: Buffer, start: number): number;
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
  readonly command: string;
}
