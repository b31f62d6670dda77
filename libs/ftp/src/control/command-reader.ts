import { isUtf8 } from 'node:buffer';

export type Command =
  | { readonly verb: string; readonly argument: string }
  | { readonly problem: 'tooLong' | 'notUtf8' };

const LF = 0x0a;
/** Telnet's option requests, and its signals IP and Synch, of which the byte that is sent as urgent never arrives. */
const TELNET_PREFIX = /^(?:\xff[\xfb-\xfe][^]|[\xf0-\xff])*/;
/** Python sends these two as urgent data, which takes the LF out of the stream. */
const URGENT = /^[\xf0-\xff]{0,4}(?:ABOR|STAT)\r$/i;

/** Cuts the bytes of a control connection into commands. */
export class CommandReader {
  private bytes: Buffer = Buffer.alloc(0);
  private skipsLine = false;
  private skipsLf = false;

  constructor(private readonly maxLineBytes: number) {}

  get pendingBytes(): number {
    return this.bytes.length;
  }

  add(bytes: Buffer): void {
    this.bytes = Buffer.concat([this.bytes, bytes]);
  }

  /** Nothing, if more bytes are needed. A line that is too long is reported before it has ended. */
  next(): Command | undefined {
    this.skip();
    const end = this.bytes.indexOf(LF);
    if ((end < 0 ? this.bytes.length : end) >= this.maxLineBytes) {
      this.skipsLine = true;
      return { problem: 'tooLong' };
    }
    if (end >= 0) return parse(this.take(end + 1));
    this.skipsLf ||= URGENT.test(this.bytes.toString('latin1', 0, 10));
    return this.skipsLf && this.bytes.length > 0 ? parse(this.take(this.bytes.length)) : undefined;
  }

  private skip(): void {
    if (this.bytes.length === 0) return;
    if (this.skipsLf && this.bytes[0] === LF) this.take(1);
    this.skipsLf = false;
    if (!this.skipsLine) return;
    const end = this.bytes.indexOf(LF);
    this.skipsLine = end < 0;
    this.take(end < 0 ? this.bytes.length : end + 1);
  }

  private take(length: number): Buffer {
    const taken = this.bytes.subarray(0, length);
    this.bytes = this.bytes.subarray(length);
    return taken;
  }
}

/** One space ends the verb. Any others belong to the argument, since a name may start or end with them. */
function parse(line: Buffer): Command {
  const text = line
    .toString('latin1')
    .replace(/\r?\n?$/, '')
    .replace(TELNET_PREFIX, '');
  const space = text.indexOf(' ');
  const verb = space < 0 ? text : text.slice(0, space);
  const argument = Buffer.from(text.slice(verb.length + 1), 'latin1');
  if (!isUtf8(argument)) return { problem: 'notUtf8' };
  return { verb: verb.replace(/[a-z]+/g, (letters) => letters.toUpperCase()), argument: argument.toString() };
}
