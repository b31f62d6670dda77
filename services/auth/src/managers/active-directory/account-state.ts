import type { Bar } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import type { LdapEntry } from '../ldap/ldap-entry.ts';

/** Unlike lockoutTime, this tells when a lock has run out. */
const COMPUTED = 'msDS-User-Account-Control-Computed';
export const STATE_ATTRIBUTES = ['userAccountControl', 'accountExpires', COMPUTED];

const DISABLED = 0x2;
const LOCKED = 0x10;
/** Windows counts in 100 ns from 1601. */
const EPOCH_MS = Date.UTC(1601, 0);

export function barOf(entry: LdapEntry, now: number): Bar | undefined {
  const [flags, expires, computed] = STATE_ATTRIBUTES.map((each) => entry.text(each));
  // Else a disabled user's key would get in.
  if (flags === undefined) throw new DirectoryError(`bindUser may not read userAccountControl of ${entry.dn}`);
  if (Number(flags) & DISABLED) return 'accountDisabled';
  if (Number(expires) > 0 && EPOCH_MS + Number(expires) / 10_000 <= now) return 'accountExpired';
  return Number(computed) & LOCKED ? 'directoryLocked' : undefined;
}
