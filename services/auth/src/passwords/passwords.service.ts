import { Injectable } from '@nestjs/common';
import { hash } from '@node-rs/argon2';
import { hasCode, invalidField } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { isHashOf } from './hashes/schemes.ts';
import { Turnstile } from './turnstile.ts';

/** Argon2id, the library's default, at the cost that OWASP's Password Storage Cheat Sheet gives. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
/** A few seconds of work, which ends before the callers' deadlines do. */
const LINE_PER_THREAD = 128;
export const MAX_PASSWORD_LENGTH = 1024;

interface PasswordChange {
  readonly row: { passwordHash: string | null };
  readonly next: { readonly password?: string };
  readonly dryRun: boolean;
  names(this: void, field: string): boolean;
}

export type PasswordFault = 'badPassword' | 'noPassword' | 'overloaded';

@Injectable()
export class Passwords {
  /** Hashing shares libuv's four threads with the file calls of any service in the same process. */
  private readonly turnstile: Turnstile;

  constructor(settings: Settings) {
    const width = Math.max(1, settings.integer('PASSWORD_THREADS', 2));
    this.turnstile = new Turnstile(width, width * LINE_PER_THREAD);
  }

  hash(password: string): Promise<string> {
    return this.turnstile.pass(() => hash(normal(password), COST), { urgent: true });
  }

  /** Why a password does not do, if it does not. With no hash, or a cheap one, it does as much work. */
  async faultOf(stored: string | null | undefined, password: string): Promise<PasswordFault | undefined> {
    try {
      return await this.turnstile.pass(async () => {
        // Like `verify`, once for each form.
        if (!stored || !isCurrentHash(stored)) for (const form of formsOf(password)) await hash(form, COST);
        if (!stored) return 'noPassword';
        return (await verify(stored, password)) ? undefined : 'badPassword';
      });
    } catch (error) {
      if (hasCode(error, 'unavailable')) return 'overloaded';
      throw error;
    }
  }

  /** For a caller who has proved who they are. */
  matches(stored: string, password: string): Promise<boolean> {
    return this.turnstile.pass(() => verify(stored, password), { urgent: true });
  }

  /** Puts an account's new password into its row. Gives the field's name if that is a change. */
  async apply({ row, next: { password }, dryRun, names }: PasswordChange): Promise<string[]> {
    if (!names('password')) return [];
    if (password === '') throw invalidField('password', 'cannot be empty; leave it out for an account with none');
    const stored = row.passwordHash ?? null;
    if (password === undefined) {
      row.passwordHash = null;
      return stored === null ? [] : ['password'];
    }
    if (stored && (await this.matches(stored, password))) return [];
    if (!dryRun) row.passwordHash = await this.hash(password);
    return ['password'];
  }
}

export function isCurrentHash(stored: string): boolean {
  return stored.startsWith(`$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$`);
}

/** Another server has hashed the password as it was typed. Some schemes take time by the square of its length. */
async function verify(stored: string, password: string): Promise<boolean> {
  if (!isCurrentHash(stored) && password.length > MAX_PASSWORD_LENGTH) return false;
  for (const form of formsOf(password)) if (await isHashOf(stored, form)) return true;
  return false;
}

function formsOf(password: string): Set<string> {
  return new Set([normal(password), password]);
}

/** Keyboards differ in whether "é" is one code point or two (RFC 8265 section 4.2.2). */
function normal(password: string): string {
  return password.normalize('NFC');
}
