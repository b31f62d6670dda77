const [CR, LF] = [0x0d, 0x0a];

/** For a download in TYPE A. A line that ends with CRLF already stays as it is. */
export async function* toCrlf(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let last: number | undefined;
  for await (const chunk of source) {
    const output = Buffer.allocUnsafe(2 * chunk.length);
    let length = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] ?? 0;
      if (byte === LF && last !== CR) output[length++] = CR;
      output[length++] = last = byte;
    }
    yield output.subarray(0, length);
  }
}

/** For an upload in TYPE A. A CR that no LF follows stays. */
export async function* fromCrlf(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let holdsCr = false;
  for await (const chunk of source) {
    const output = Buffer.allocUnsafe(chunk.length + 1);
    let length = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] ?? 0;
      if (holdsCr && byte !== LF) output[length++] = CR;
      holdsCr = byte === CR;
      if (!holdsCr) output[length++] = byte;
    }
    if (length > 0) yield output.subarray(0, length);
  }
  if (holdsCr) yield Buffer.of(CR);
}
