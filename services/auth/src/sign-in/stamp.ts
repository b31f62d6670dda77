import { createHash } from 'node:crypto';
import { SecondFactor, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { UserRow } from '../users/user.entity.ts';

/** The basis, a digest of all that a sign-in by password or certificate rests on, then a count of revocations. */
export function stampOf(
  row: UserRow,
  { enabled, tlsSignIn, secondFactor }: AccountSettings,
  fingerprints: string[],
  mustChange: boolean,
): string {
  const factor = [secondFactor, secondFactor === SecondFactor.TOTP && row.totpSecret?.toString('base64')];
  const facts = JSON.stringify([
    row.id,
    row.passwordHash,
    mustChange,
    enabled,
    tlsSignIn,
    factor,
    fingerprints.toSorted(),
  ]);
  return `${createHash('sha256').update(facts).digest('base64url')}.${row.revocations}`;
}

/** A token stands for the sign-in that earned it, so it lasts only while this stays the same. */
export function basisOf(stamp: string): string {
  return stamp.replace(/\..*/, '');
}
