/** A number is a uint32, a bigint a uint64, and text or bytes a string: RFC 4251 section 5. */
export type Field = number | bigint | boolean | string | Buffer;

/** A message type followed by its fields, after `headroom` bytes that the caller fills. */
export function encode(type: number, fields: readonly Field[], headroom = 0): Buffer {
  const packet = Buffer.allocUnsafe(fields.reduce<number>((sum, field) => sum + sizeOf(field), headroom + 1));
  let position = packet.writeUInt8(type, headroom);
  for (const field of fields) position = write(packet, position, field);
  return packet;
}

function sizeOf(field: Field): number {
  if (typeof field === 'number') return 4;
  if (typeof field === 'bigint') return 8;
  if (typeof field === 'boolean') return 1;
  return 4 + Buffer.byteLength(field);
}

function write(packet: Buffer, position: number, field: Field): number {
  if (typeof field === 'number') return packet.writeUInt32BE(field, position);
  if (typeof field === 'bigint') return packet.writeBigUInt64BE(field, position);
  if (typeof field === 'boolean') return packet.writeUInt8(Number(field), position);
  const length = typeof field === 'string' ? packet.write(field, position + 4) : field.copy(packet, position + 4);
  return packet.writeUInt32BE(length, position) + length;
}
