/** About what a value costs in memory, beyond its bytes. */
const VALUE_BYTES = 100;

/** An entry that a search gave. The names of attributes ignore case. */
export class LdapEntry {
  /** About how many bytes of memory it holds. */
  readonly size: number;
  private readonly values = new Map<string, Buffer[]>();

  constructor(
    readonly dn: string,
    attributes: readonly (readonly [type: string, values: Buffer[]])[],
    bytes = 0,
  ) {
    this.size = attributes.reduce((sum, [, values]) => sum + (1 + values.length) * VALUE_BYTES, bytes);
    for (const [type, values] of attributes) {
      // This is how Active Directory cuts a list short.
      if (/;range=/i.test(type)) throw new Error(`The server gave only some values of ${type} for ${dn}`);
      this.values.set(type.toLowerCase().replace(/;binary$/, ''), values);
    }
  }

  bytes(attribute: string | undefined): Buffer[] {
    return this.values.get(attribute?.toLowerCase() ?? '') ?? [];
  }

  /** Sorted, since servers keep no order. */
  texts(attribute: string | undefined): string[] {
    return this.bytes(attribute).map(String).sort();
  }

  text(attribute: string | undefined): string | undefined {
    return this.texts(attribute)[0]?.trim() || undefined;
  }
}
