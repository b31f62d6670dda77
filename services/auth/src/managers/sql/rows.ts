import type { Person } from '../auth-manager.ts';
import type { SqlRow } from './connection.ts';

export interface SqlPerson extends Person {
  /** The password or its hash. */
  readonly stored?: string;
}

const YES = /^(-?1|t|true|y|yes|on)$/i;

export function personOf(row: SqlRow): SqlPerson {
  if (!('login' in row)) throw new Error(`It gave no column "login", only ${Object.keys(row).join(', ')}`);
  const trimmed = (column: string): string | undefined => textOf(row[column])?.trim() || undefined;
  const { password } = row;
  return {
    login: trimmed('login') ?? '',
    id: trimmed('permanent_id' in row ? 'permanent_id' : 'id'),
    // SQLite gives the last row's number to the next, and a table that is loaded anew is numbered anew.
    isIdReused: !('permanent_id' in row),
    fullName: 'full_name' in row ? (trimmed('full_name') ?? '') : undefined,
    email: 'email' in row ? (trimmed('email') ?? '') : undefined,
    home: trimmed('home'),
    template: trimmed('template'),
    sshKeys: keysIn(trimmed('ssh_keys')),
    // Anything but a clear yes, NULL included, keeps the person out.
    bar: 'enabled' in row && !YES.test(trimmed('enabled') ?? '') ? 'accountDisabled' : undefined,
    stored: textOf(password),
  };
}

/** Bytes that are no printable text, such as a raw digest, come out in hexadecimal. */
export function textOf(value: unknown): string | undefined {
  if (value instanceof ArrayBuffer || value instanceof Uint8Array) {
    const bytes = Buffer.from(new Uint8Array(value));
    return bytes.toString(/^[\t\n\r -~]*$/.test(bytes.toString('latin1')) ? 'latin1' : 'hex');
  }
  if (Array.isArray(value)) return value.map(textOf).join('\n');
  return ['string', 'number', 'bigint', 'boolean'].includes(typeof value) ? String(value) : undefined;
}

/** One line that cannot be read must not take the others with it. A key in RFC 4716 form has several lines. */
function keysIn(text = ''): string[] {
  return text.includes('---- BEGIN') ? [text] : text.split(/\r?\n/).filter(Boolean);
}
