import { randomBytes } from 'node:crypto';
import type { SecureContext } from 'node:tls';

interface NativeContext {
  enableTicketKeyCallback(): void;
  onticketkeycallback?: (name: Buffer, iv: Buffer, isNew: boolean) => unknown[];
}

/** The answers of OpenSSL's ticket key callback. */
const [UNKNOWN, DONE, DONE_AND_RENEW] = [0, 1, 2];

/**
 * Gives these contexts ticket keys that no other has, unless they have such keys already, and has them answer each
 * resumption with a new ticket. Clients use a ticket of TLS 1.3 only once (RFC 8446 appendix C.4), and Node's own
 * callback never renews one, so only the first data connection could resume. Node does not document this hook.
 */
export function shareTickets(...contexts: SecureContext[]): void {
  const natives = contexts.map(({ context }) => context as NativeContext).filter((each) => !each.onticketkeycallback);
  if (natives.length === 0) return;
  const [ownName, macKey, cipherKey] = [randomBytes(16), randomBytes(16), randomBytes(16)];
  for (const native of natives) {
    native.onticketkeycallback = (name, _, isNew) => {
      if (isNew) return [DONE, macKey, cipherKey, ownName, randomBytes(16)];
      return [name.equals(ownName) ? DONE_AND_RENEW : UNKNOWN, macKey, cipherKey];
    };
    native.enableTicketKeyCallback();
  }
}
