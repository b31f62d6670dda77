import { type FieldReader, ProtocolError } from './wire/field-reader.ts';
import { Message } from './messages.ts';
import type { Program, ProgramChannel, ProgramRequest } from './program.ts';
import type { Transport } from './transport.ts';

/** The most that a client can have sent on a channel and not had answered. */
export const WINDOW_BYTES = 4 * 1024 * 1024;
/** ssh2 refuses packets over 35,000 bytes. */
export const PACKET_BYTES = 32 * 1024;
const WINDOW_STEP = WINDOW_BYTES / 8;
/** RFC 4254 section 5.2. */
const STANDARD_ERROR = 1;

/** The client's end of a channel. */
export interface RemoteEnd {
  readonly id: number;
  readonly window: number;
  readonly packetBytes: number;
}

/** A session channel (RFC 4254 section 6), which runs one program. */
export class Channel implements ProgramChannel {
  /** When a program last started, or its data last moved, by `performance.now`. */
  activeAt = -Infinity;

  readonly #transport: Transport;
  readonly #remote: RemoteEnd;
  readonly #start: (request: ProgramRequest) => Program | undefined;
  #program: Program | undefined;
  #sendWindow: number;
  #receiveWindow = WINDOW_BYTES;
  #released = 0;
  #isCloseSent = false;

  constructor(transport: Transport, remote: RemoteEnd, start: (request: ProgramRequest) => Program | undefined) {
    this.#transport = transport;
    this.#remote = remote;
    this.#start = start;
    this.#sendWindow = remote.window;
  }

  handle(type: number, fields: FieldReader): void {
    switch (type) {
      case Message.channelData:
        return this.#receive(fields.bytes());
      case Message.channelWindowAdjust:
        this.#sendWindow += fields.uint32();
        this.#touch();
        return this.#program?.advance();
      case Message.channelRequest:
        return this.#request(fields);
      case Message.channelEof:
        return this.#program?.endInput();
      case Message.channelClose:
        this.#close();
        return this.#program?.clientLeft();
    }
  }

  send(bytes: Buffer, start: number): number {
    let position = start;
    while (position < bytes.length && this.#sendWindow > 0 && !this.#transport.isCongested) {
      const length = Math.min(bytes.length - position, this.#sendWindow, this.#remote.packetBytes, PACKET_BYTES);
      this.#transport.sendData(this.#remote.id, bytes, position, length);
      this.#sendWindow -= length;
      position += length;
    }
    if (position > start) this.#touch();
    return position;
  }

  complain(text: string): void {
    const line = Buffer.from(`${text}\n`).subarray(0, Math.min(this.#remote.packetBytes, PACKET_BYTES));
    if (this.#isCloseSent || line.length > this.#sendWindow) return;
    this.#sendWindow -= line.length;
    this.#transport.send(Message.channelExtendedData, this.#remote.id, STANDARD_ERROR, line);
  }

  release(bytes: number): void {
    this.#released += bytes;
    if (this.#released < WINDOW_STEP || this.#isCloseSent) return;
    this.#transport.send(Message.channelWindowAdjust, this.#remote.id, this.#released);
    this.#receiveWindow += this.#released;
    this.#released = 0;
  }

  /** Without an exit status, scp reports failure after a good copy. */
  exit(status: number): void {
    if (this.#isCloseSent) return;
    this.#transport.send(Message.channelRequest, this.#remote.id, 'exit-status', false, status);
    this.#transport.send(Message.channelEof, this.#remote.id);
    this.#close();
  }

  #receive(bytes: Buffer): void {
    this.#receiveWindow -= bytes.length;
    if (this.#receiveWindow < 0) throw new ProtocolError('the client sent more than the window allows');
    if (bytes.length > 0) this.#touch();
    this.#program?.receive(bytes);
  }

  #request(fields: FieldReader): void {
    const name = fields.text();
    const wantsReply = fields.boolean();
    if (this.#isCloseSent) return;
    const asksForProgram = !this.#program && (name === 'subsystem' || name === 'exec');
    if (asksForProgram) this.#program = this.#start({ kind: name, command: fields.bytes() });
    const isGranted = asksForProgram && this.#program !== undefined;
    if (isGranted) this.#touch();
    if (wantsReply) this.#transport.send(isGranted ? Message.channelSuccess : Message.channelFailure, this.#remote.id);
    // A client that asked for no reply would wait for its command for ever.
    else if (!this.#program && ['exec', 'shell', 'subsystem'].includes(name)) this.#close();
  }

  #touch(): void {
    if (this.#program) this.activeAt = performance.now();
  }

  #close(): void {
    if (!this.#isCloseSent) this.#transport.send(Message.channelClose, this.#remote.id);
    this.#isCloseSent = true;
  }
}
