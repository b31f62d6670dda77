/** A list of tiny elements takes far more memory than its bytes. */
const MAX_ELEMENTS = 200_000;

export const TAG = { integer: 0x02, octets: 0x04, enumerated: 0x0a, sequence: 0x30, set: 0x31 } as const;

/** Where the first element's content starts and ends. Undefined if the bytes are too few to tell. */
export function extentOf(bytes: Buffer): { start: number; end: number } | undefined {
  const first = bytes[1];
  if (first === undefined) return undefined;
  if (first < 0x80) return { start: 2, end: 2 + first };
  const size = first - 0x80;
  // RFC 4511 section 5.1 allows only the definite form.
  if (size === 0 || size > 6) throw malformed('a length cannot be read');
  return bytes.length < 2 + size ? undefined : { start: 2 + size, end: 2 + size + bytes.readUIntBE(2, size) };
}

export function malformed(reason: string): Error {
  return new Error(`The answer is not LDAP: ${reason}`);
}

/** A run of BER elements. Each call takes one, or throws. */
export class Elements {
  constructor(
    private rest: Buffer,
    private readonly budget = { left: MAX_ELEMENTS },
  ) {}

  /** Of the next element. Undefined at the end. */
  get tag(): number | undefined {
    return this.rest[0];
  }

  bytes(tag: number = TAG.octets): Buffer {
    if (this.tag !== tag) throw malformed('a part is missing, or is of the wrong type');
    const extent = extentOf(this.rest);
    if (!extent || extent.end > this.rest.length) throw malformed('a part is longer than what holds it');
    if (--this.budget.left < 0) throw new Error(`An answer has more than ${MAX_ELEMENTS} parts`);
    const content = this.rest.subarray(extent.start, extent.end);
    this.rest = this.rest.subarray(extent.end);
    return content;
  }

  text(): string {
    return this.bytes().toString();
  }

  number(tag: number): number {
    const bytes = this.bytes(tag);
    if (bytes.length === 0 || bytes.length > 6) throw malformed('a number cannot be read');
    return bytes.readIntBE(0, bytes.length);
  }

  enter(tag: number = TAG.sequence): Elements {
    return new Elements(this.bytes(tag), this.budget);
  }

  skipIf(tag: number): void {
    if (this.tag === tag) this.bytes(tag);
  }

  /** All that are left. */
  map<Item>(take: (from: this) => Item): Item[] {
    const items: Item[] = [];
    while (this.tag !== undefined) items.push(take(this));
    return items;
  }
}
