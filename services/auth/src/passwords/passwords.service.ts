import { Injectable } from '@nestjs/common';
import { hash, verify } from '@node-rs/argon2';
import { hasCode, invalidField } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { Turnstile } from './turnstile.ts';

/** Argon2id, the library's default, at the cost that OWASP's Password Storage Cheat Sheet gives. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
/** A few seconds of work, which ends before the callers' deadlines do. */
const LINE_PER_THREAD = 128;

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

  /** Why a password does not do, if it does not. With no hash it takes as long, so the time gives no login away. */
  async faultOf(stored: string | null | undefined, password: string): Promise<PasswordFault | undefined> {
    try {
      return await this.turnstile.pass(async () => {
        if (stored) return (await verify(stored, normal(password))) ? undefined : 'badPassword';
        await hash(normal(password), COST);
        return 'noPassword';
      });
    } catch (error) {
      if (hasCode(error, 'unavailable')) return 'overloaded';
      throw error;
    }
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
    if (stored && (await this.turnstile.pass(() => verify(stored, normal(password)), { urgent: true }))) return [];
    if (!dryRun) row.passwordHash = await this.hash(password);
    return ['password'];
  }
}

/** Keyboards differ in whether "é" is one code point or two (RFC 8265 section 4.2.2). */
function normal(password: string): string {
  return password.normalize('NFC');
}
