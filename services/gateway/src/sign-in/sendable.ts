import { randomUUID } from 'node:crypto';

// No RPC takes a NUL. An attempt that held one would be refused with no audit record.

/** Puts the control character SUB in its place, which no login can hold either. */
export function sendableText(text: string): string {
  return text.replaceAll('\0', '\x1a');
}

/** No stored password holds a NUL, so one that does is replaced by another wrong one. */
export function sendablePassword(password: string): string {
  return password.includes('\0') ? randomUUID() : password;
}
