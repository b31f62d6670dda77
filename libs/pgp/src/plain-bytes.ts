/** openpgp.js copies with `slice` and then writes to the copy. On a Buffer, that writes to the original. */
export function plain(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}
