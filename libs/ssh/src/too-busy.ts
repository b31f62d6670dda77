import { DisconnectCode, Message } from './messages.ts';
import { encode } from './wire/encode.ts';

const BLOCK_BYTES = 8;
const MIN_PADDING_BYTES = 4;

/** All that a client is sent when there is no room for it: a greeting, and a plain packet (RFC 4253 section 6). */
export function tooBusy(description: string): Buffer {
  const packet = encode(Message.disconnect, [DisconnectCode.tooManyConnections, description, ''], 5);
  const padding = MIN_PADDING_BYTES + (-(packet.length + MIN_PADDING_BYTES) & (BLOCK_BYTES - 1));
  packet.writeUInt32BE(packet.length + padding - 4, 0);
  packet.writeUInt8(padding, 4);
  return Buffer.concat([Buffer.from('SSH-2.0-Busy\r\n'), packet, Buffer.alloc(padding)]);
}
