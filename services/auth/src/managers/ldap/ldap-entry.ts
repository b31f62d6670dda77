import type { SearchEntry } from 'ldapts';

/** An entry that a search gave. The names of attributes ignore case. */
export class LdapEntry {
  readonly dn: string;
  private readonly values = new Map<string, Buffer[]>();

  constructor({ name, attributes }: SearchEntry) {
    this.dn = name;
    for (const { type, parsedBuffers } of attributes) {
      // This is how Active Directory cuts a list short.
      if (/;range=/i.test(type)) throw new Error(`The server gave only some values of ${type} for ${name}`);
      this.values.set(type.toLowerCase().replace(/;binary$/, ''), parsedBuffers);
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
