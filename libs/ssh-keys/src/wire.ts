/** Length-prefixed strings, RFC 4251 section 5. */
export function joinFields(...fields: (string | Uint8Array)[]): Buffer {
  return Buffer.concat(
    fields.flatMap((field) => {
      const bytes = Buffer.from(field);
      return [uint32(bytes.length), bytes];
    }),
  );
}

/** The whole strings at the start of `bytes`, and the bytes after them. */
export function splitFields(bytes: Buffer): { fields: Buffer[]; rest: Buffer } {
  const fields: Buffer[] = [];
  let rest = bytes;
  while (rest.length >= 4 && rest.readUInt32BE(0) <= rest.length - 4) {
    const end = 4 + rest.readUInt32BE(0);
    fields.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return { fields, rest };
}

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function fromJwk(value: string | undefined): Buffer {
  return Buffer.from(value ?? '', 'base64url');
}

/** A JWK integer as an SSH mpint, which is signed. */
export function mpint(value: string | undefined): Buffer {
  const bytes = withoutLeadingZeros(fromJwk(value));
  return (bytes[0] ?? 0) >= 0x80 ? Buffer.concat([Buffer.of(0), bytes]) : bytes;
}

/** An unsigned big-endian integer in JWK form, padded to `width` bytes. */
export function toJwk(integer: Buffer, width = 0): string {
  const bytes = withoutLeadingZeros(integer);
  return Buffer.concat([Buffer.alloc(Math.max(0, width - bytes.length)), bytes]).toString('base64url');
}

function withoutLeadingZeros(bytes: Buffer): Buffer {
  const first = bytes.findIndex((byte) => byte !== 0);
  return bytes.subarray(first < 0 ? bytes.length : first);
}
