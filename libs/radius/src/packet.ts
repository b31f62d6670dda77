// Access-Request and its answers (RFC 2865), signed with Message-Authenticator (RFC 3579 section 3.2).
import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';

export const MAX_LOGIN_BYTES = 253;
export const MAX_PASSWORD_BYTES = 128;

const HEADER_BYTES = 20;
const DIGEST_BYTES = 16;
const MAX_VALUE_BYTES = 253;
const MAX_PACKET_BYTES = 4096;
const ACCESS_REQUEST = 1;
const KINDS: Partial<Record<number, Answer['kind']>> = { 2: 'accept', 3: 'reject', 11: 'challenge' };
const Type = {
  userName: 1,
  userPassword: 2,
  replyMessage: 18,
  state: 24,
  nasIdentifier: 32,
  prompt: 76,
  messageAuthenticator: 80,
} as const;

export interface AccessRequest {
  readonly login: string;
  readonly password: string;
  readonly nasIdentifier: string;
  /** Of the challenge that `password` answers. */
  readonly state?: Buffer;
}

export interface Answer {
  readonly kind: 'accept' | 'reject' | 'challenge';
  /** A line for each Reply-Message, as the server wrote it. */
  readonly message: string;
  readonly state?: Buffer;
  /** RFC 2869 section 5.10. */
  readonly echo: boolean;
}

export function encodeRequest({ login, password, nasIdentifier, state }: AccessRequest, secret: string): Buffer {
  const header = randomBytes(HEADER_BYTES);
  const packet = Buffer.concat([
    header,
    // Coming first, it leaves nobody a known prefix on which to build an MD5 collision (CVE-2024-3596).
    attribute(Type.messageAuthenticator, Buffer.alloc(DIGEST_BYTES)),
    attribute(Type.userName, Buffer.from(login)),
    attribute(Type.userPassword, hide(Buffer.from(password), secret, header.subarray(4))),
    attribute(Type.nasIdentifier, Buffer.from(nasIdentifier)),
    ...(state?.length ? [attribute(Type.state, state)] : []),
  ]);
  packet.writeUInt8(ACCESS_REQUEST, 0);
  packet.writeUInt16BE(packet.length, 2);
  createHmac('md5', secret)
    .update(packet)
    .digest()
    .copy(packet, HEADER_BYTES + 2);
  return packet;
}

/** Throws "invalid" for all but an answer to this request from somebody who knows the secret. */
export function decodeAnswer(datagram: Buffer, request: Buffer, secret: string): Answer {
  const length = datagram.length < HEADER_BYTES ? 0 : datagram.readUInt16BE(2);
  if (length < HEADER_BYTES || length > Math.min(datagram.length, MAX_PACKET_BYTES)) throw fault('is malformed');
  const kind = KINDS[datagram.readUInt8(0)];
  if (!kind || datagram[1] !== request[1]) throw fault('is not for this request');

  // Both digests are of the answer with the request's authenticator in place of its own.
  const signed = Buffer.from(datagram.subarray(0, length));
  request.copy(signed, 4, 4, HEADER_BYTES);
  if (!timingSafeEqual(md5(signed, Buffer.from(secret)), datagram.subarray(4, HEADER_BYTES)))
    throw fault('was made with another secret');
  const attributes = attributesOf(signed);
  const valuesOf = (type: number): Buffer[] =>
    attributes.filter((each) => each.type === type).map(({ value }) => value);
  const [place, second] = valuesOf(Type.messageAuthenticator);
  if (!place) throw fault('has no Message-Authenticator; have the server send one');
  if (second || place.length !== DIGEST_BYTES) throw fault('is malformed');
  const signature = Buffer.from(place);
  place.fill(0);
  if (!timingSafeEqual(createHmac('md5', secret).update(signed).digest(), signature))
    throw fault('has a wrong Message-Authenticator');

  return {
    kind,
    message: valuesOf(Type.replyMessage).join('\n'),
    state: valuesOf(Type.state)[0],
    echo: valuesOf(Type.prompt)[0]?.at(3) === 1,
  };
}

function attribute(type: number, value: Buffer): Buffer {
  if (value.length === 0 || value.length > MAX_VALUE_BYTES)
    throw new QuaysideError('invalid', `A RADIUS attribute holds 1 to ${MAX_VALUE_BYTES} bytes`);
  return Buffer.concat([Buffer.of(type, value.length + 2), value]);
}

/** The values are parts of the packet, and no copies. */
function attributesOf(packet: Buffer): { type: number; value: Buffer }[] {
  const attributes = [];
  for (let at = HEADER_BYTES; at < packet.length;) {
    const length = packet[at + 1] ?? 0;
    if (length < 2 || at + length > packet.length) throw fault('is malformed');
    attributes.push({ type: packet.readUInt8(at), value: packet.subarray(at + 2, at + length) });
    at += length;
  }
  return attributes;
}

/** RFC 2865 section 5.2. */
function hide(password: Buffer, secret: string, authenticator: Buffer): Buffer {
  if (password.length > MAX_PASSWORD_BYTES)
    throw new QuaysideError('invalid', `A RADIUS password has at most ${MAX_PASSWORD_BYTES} bytes`);
  const hidden = Buffer.alloc(Math.max(1, Math.ceil(password.length / DIGEST_BYTES)) * DIGEST_BYTES);
  for (let at = 0; at < hidden.length; at += DIGEST_BYTES) {
    const pad = md5(Buffer.from(secret), at === 0 ? authenticator : hidden.subarray(at - DIGEST_BYTES, at));
    hidden.set(
      pad.map((byte, index) => byte ^ (password[at + index] ?? 0)),
      at,
    );
  }
  return hidden;
}

function md5(...parts: Buffer[]): Buffer {
  return hash('md5', Buffer.concat(parts), 'buffer');
}

function fault(problem: string): QuaysideError {
  return new QuaysideError('invalid', `The answer ${problem}`);
}
