import { randomBytes, randomInt } from 'node:crypto';
import { ensurePrivateFile } from './private-file.ts';

/** Without 0, O, 1, l and I, and with nothing that a shell or a URL would take for syntax. */
const ALPHABET = 'abcdefghijkmnopqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789';

export interface FirstAdministrator {
  readonly login: string;
  readonly password: string;
  readonly token: string;
}

/** About 140 bits. */
export function randomPassword(): string {
  return Array.from({ length: 24 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
}

export function randomToken(): string {
  return `qs_${randomBytes(32).toString('base64url')}`;
}

/** Makes the file that QUAYSIDE_MASTER_KEY_FILE names. */
export function ensureMasterKey(path: string): void {
  ensurePrivateFile(path, () => `${randomBytes(32).toString('base64')}\n`);
}

/** Makes the file that QUAYSIDE_BOOTSTRAP_ADMIN_FILE names. */
export function ensureFirstAdministrator(path: string): FirstAdministrator {
  const make = (): string => {
    return `${JSON.stringify({ login: 'admin', password: randomPassword(), token: randomToken() }, null, 2)}\n`;
  };
  return JSON.parse(ensurePrivateFile(path, make)) as FirstAdministrator;
}
