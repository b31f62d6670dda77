import type { Duplex } from 'node:stream';
import { messageOf } from '@quayside/errors';
import { encode, type Field } from './wire/encode.ts';
import { ProtocolError } from './wire/field-reader.ts';
import type { ServerIdentity } from './identity.ts';
import { HandshakeNotes } from './handshake-notes.ts';
import { useLargeReads } from './large-reads.ts';
import type { ServerLimits } from './limits.ts';
import { Message } from './messages.ts';
import { PacketPool, recycle } from './packet-pool.ts';
import { SocketWriter } from './socket-writer.ts';
import { PAYLOAD_START, Protocol } from './ssh2-internals.ts';

export interface TransportListener {
  /** A message for the layers above the transport. What this throws goes to `failed`. */
  message(payload: Buffer): void;
  /** `isCongested` may have turned false. */
  drained(): void;
  /** The client said goodbye, or closed its socket, or the socket broke. */
  left(how: 'disconnect' | 'end' | 'broken'): void;
  failed(error: unknown): void;
}

/** File data waits while the socket holds this much. */
const CONGESTED_BYTES = 1024 * 1024;
/** Only a client that asks and never reads can fill the socket this far. Then it is not read either. */
const CLOGGED_BYTES = 2 * CONGESTED_BYTES;
const MAX_HELD_MESSAGES = 4096;
/** Closing a socket with unread input resets it, and the client might then miss why it was disconnected. */
const LINGER_MS = 1000;
/** A connection that has sent this much is worth a large buffer. */
const BULK_BYTES = 2 * 1024 * 1024;
const CHANNEL_DATA_HEADER = 9;
/** Past this, ssh2 refuses the line. */
const MAX_FIRST_LINE_BYTES = 8192;

/** RFC 4253 over one socket: ssh2 exchanges keys and encrypts, and every other message goes to the listener. */
export class Transport {
  /** The client's identification line, once it has sent one. */
  clientVersion: string | undefined;
  /** Those that a user's key may sign with. */
  readonly signatureAlgorithms: readonly string[];

  readonly #socket: Duplex;
  readonly #listener: TransportListener;
  readonly #protocol: Protocol;
  readonly #limits: ServerLimits;
  readonly #writer: SocketWriter;
  /** Kept until the first key exchange is over. */
  #notes: HandshakeNotes | undefined = new HandshakeNotes();
  /** Made anew by each key exchange. */
  #pool: PacketPool | undefined;
  #pooledPacket: Buffer | undefined;
  #firstLine = Buffer.alloc(0);
  /** Messages that wait for the end of a key exchange. */
  #held: Buffer[] = [];
  #bytesUnderKey = 0;
  #bytesRead = 0;
  #isSignedIn = false;
  #isClosed = false;

  constructor(socket: Duplex, identity: ServerIdentity, limits: ServerLimits, listener: TransportListener) {
    this.signatureAlgorithms = identity.signatureAlgorithms;
    this.#socket = socket;
    this.#listener = listener;
    this.#limits = limits;
    this.#writer = new SocketWriter(socket);
    this.#protocol = new Protocol({
      hostKeys: identity.hostKeys,
      offer: identity.offer,
      ident: identity.greeting,
      server: true,
      messageHandlers: { DISCONNECT: () => listener.left('disconnect') },
      debug: (line) => this.#notes?.note(line),
      onHeader: ({ identRaw }) => (this.clientVersion = identRaw.slice(0, 255)),
      onWrite: (bytes) => this.#write(bytes),
      onError: (error) => this.#failInSsh2(error),
    });
    this.#takeOverMessages();
    this.#takeOverHandshakeEnd();
  }

  get sessionId(): Buffer {
    return this.#protocol._kex.sessionID;
  }

  get isCongested(): boolean {
    return this.#isExchangingKeys || this.#socket.writableLength >= CONGESTED_BYTES;
  }

  get #isExchangingKeys(): boolean {
    return this.#protocol._kexinit !== undefined;
  }

  start(): void {
    this.#socket
      .on('error', () => this.#listener.left('broken'))
      .on('end', () => this.#listener.left('end'))
      .on('close', () => {
        this.#listener.left('broken');
        this.#isClosed = true;
        this.#protocol.cleanup();
      })
      .on('drain', () => {
        this.#socket.resume();
        this.#listener.drained();
      })
      .on('data', (chunk: Buffer) => this.#read(chunk))
      .resume();
    if (this.#socket.destroyed) this.#listener.left('broken');
    else this.#protocol.start();
  }

  /** Lifts the limits that hold for a client that nobody knows yet. */
  signedIn(): void {
    this.#isSignedIn = true;
  }

  send(type: number, ...fields: Field[]): void {
    const payload = encode(type, fields);
    if (!this.#isExchangingKeys) this.#encrypt(payload);
    else if (this.#held.push(payload) > MAX_HELD_MESSAGES) {
      this.#listener.failed(new ProtocolError('the client does not finish the key exchange'));
    }
  }

  /** Copies the bytes once, into the packet that is encrypted in place. Not to be called while congested. */
  sendData(channel: number, source: Buffer, start: number, length: number): void {
    if (this.#isClosed) return;
    const cipher = this.#protocol._cipher;
    this.#pooledPacket = this.#pool?.take(CHANNEL_DATA_HEADER + length);
    const packet = this.#pooledPacket ?? cipher.allocPacket(CHANNEL_DATA_HEADER + length);
    packet[PAYLOAD_START] = Message.channelData;
    packet.writeUInt32BE(channel, PAYLOAD_START + 1);
    packet.writeUInt32BE(length, PAYLOAD_START + 5);
    source.copy(packet, PAYLOAD_START + CHANNEL_DATA_HEADER, start, start + length);
    cipher.encrypt(packet);
  }

  /** Answers the message that is being handled: RFC 4253 section 11.4. */
  sendUnimplemented(): void {
    this.send(Message.unimplemented, (this.#protocol._decipher.inSeqno - 1) >>> 0);
  }

  close(goodbye?: { code: number; description: string }): void {
    if (goodbye && this.clientVersion !== undefined) {
      this.#encrypt(encode(Message.disconnect, [goodbye.code, goodbye.description, '']));
    }
    this.#isClosed = true;
    this.#socket.resume().end();
    setTimeout(() => this.#socket.destroy(), LINGER_MS).unref();
  }

  #read(chunk: Buffer): void {
    if (this.#isClosed) return;
    try {
      this.#bytesUnderKey += chunk.length;
      this.#bytesRead += chunk.length;
      const becameBulk = this.#bytesRead >= BULK_BYTES && this.#bytesRead - chunk.length < BULK_BYTES;
      // Not from inside a read, whose caller expects the old kind of result.
      if (becameBulk) setImmediate(useLargeReads, this.#socket);
      if (!this.#isSignedIn && this.#bytesRead > this.#limits.signInBytes) {
        throw new ProtocolError('the client sent too much before signing in');
      }
      const input = this.clientVersion === undefined ? this.#withWholeFirstLine(chunk) : chunk;
      if (input) this.#protocol.parse(input, 0, input.length);
      if (this.#isClosed) return;
      if (this.#bytesUnderKey > this.#limits.rekeyBytes && this.#isSignedIn) this.#protocol.rekey();
      if (this.#socket.writableLength > CLOGGED_BYTES) this.#socket.pause();
    } catch (error) {
      this.#listener.failed(error instanceof ProtocolError ? error : new ProtocolError(messageOf(error)));
    }
  }

  /** ssh2 loses the middle of an identification line that arrives in more than two pieces. */
  #withWholeFirstLine(chunk: Buffer): Buffer | undefined {
    const input = Buffer.concat([this.#firstLine, chunk]);
    if (input.includes('\n') || input.length > MAX_FIRST_LINE_BYTES) return input;
    this.#firstLine = input;
    return undefined;
  }

  #encrypt(payload: Buffer): void {
    if (this.#isClosed) return;
    const packet = this.#protocol._cipher.allocPacket(payload.length);
    packet.set(payload, PAYLOAD_START);
    this.#protocol._cipher.encrypt(packet);
  }

  #write(bytes: Buffer): void {
    this.#bytesUnderKey += bytes.length;
    this.#writer.write(bytes, bytes === this.#pooledPacket ? recycle : undefined);
  }

  #takeOverMessages(): void {
    const toSsh2 = this.#protocol._onPayload;
    this.#protocol._onPayload = (payload) => {
      if (this.#isClosed) return Infinity;
      const type = payload[0] ?? 0;
      if (type === Message.keyExchangeInit) return this.#exchangeKeysAgain(() => toSsh2(payload));
      if (type < Message.authRequest && type !== Message.serviceRequest) return toSsh2(payload);
      try {
        this.#listener.message(payload);
      } catch (error) {
        this.#listener.failed(error);
      }
      return undefined;
    };
  }

  /**
   * ssh2 ends the connection if any other message comes during a key exchange. asyncssh goes on sending them, which is
   * safe, since the old keys protect them. Strict key exchange forbids it only for the first exchange.
   */
  #exchangeKeysAgain(begin: () => void): undefined {
    if (!this.#isSignedIn) throw new ProtocolError('keys cannot be exchanged again before sign-in');
    begin();
    const { _decipher: decipher, _onPayload: toListener } = this.#protocol;
    const toExchange = decipher._onPayload;
    decipher._onPayload = (payload) => {
      const type = payload[0] ?? 0;
      return type >= Message.keyExchangeInit && type < Message.authRequest ? toExchange(payload) : toListener(payload);
    };
  }

  /** ssh2's own server-sig-algs list (RFC 8308) lacks a comma and names weak algorithms, so it is replaced. */
  #takeOverHandshakeEnd(): void {
    const protocol = this.#protocol;
    const toSsh2 = protocol._onHandshakeComplete;
    protocol._onHandshakeComplete = (negotiated) => {
      const wantsExtensions = protocol._kex.remoteExtInfoEnabled && this.#notes !== undefined;
      protocol._kex.remoteExtInfoEnabled = false;
      protocol._debug = undefined;
      toSsh2(negotiated);
      this.#notes = undefined;
      this.#pool = new PacketPool(protocol._cipher);
      this.#bytesUnderKey = 0;
      if (wantsExtensions) this.send(Message.extensionInfo, 1, 'server-sig-algs', this.signatureAlgorithms.join(','));
      for (const payload of this.#held.splice(0)) this.#encrypt(payload);
      this.#listener.drained();
    };
  }

  /**
   * ssh2 has sent its own goodbye and freed its ciphers. After some errors it would go on to decrypt the rest of the
   * chunk with them, which crashes the process, so this throws to get out of `parse`.
   */
  #failInSsh2(cause: Error): never {
    this.#isClosed = true;
    throw this.#notes?.explain(cause) ?? cause;
  }
}
