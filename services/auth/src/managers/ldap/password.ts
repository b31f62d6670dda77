import { PasswordPolicyControl, PasswordPolicyError } from 'ldapts';
import type { Refusal } from '../../sign-in/refusals.ts';
import type { Inquiry, Person } from '../auth-manager.ts';
import { requireSuccess, RESULT } from './result.ts';
import type { Servers } from './servers.ts';

export interface LdapPerson extends Person {
  readonly dn: string;
  readonly servers: Servers;
}

const BY_POLICY: Partial<Record<number, Refusal>> = {
  [PasswordPolicyError.PasswordExpired]: 'passwordExpired',
  [PasswordPolicyError.AccountLocked]: 'directoryLocked',
  [PasswordPolicyError.ChangeAfterReset]: 'passwordChangeRequired',
};
/** Active Directory gives a Windows error code, in hexadecimal, in its message. */
const BY_WINDOWS_ERROR: Partial<Record<string, Refusal>> = {
  530: 'notAdmitted',
  531: 'notAdmitted',
  532: 'passwordExpired',
  533: 'accountDisabled',
  701: 'accountExpired',
  773: 'passwordChangeRequired',
  775: 'directoryLocked',
};
const BY_RESULT: Partial<Record<number, Refusal>> = {
  [RESULT.invalidCredentials]: 'badPassword',
  [RESULT.inappropriateAuthentication]: 'noPassword',
  // 389 Directory Server, after too many wrong passwords.
  [RESULT.constraintViolation]: 'directoryLocked',
};

/** The password goes to one server only, so that a wrong one counts once. */
export async function bindAs(person: LdapPerson, password: string, inquiry: Inquiry): Promise<'right' | Refusal> {
  // Either would make it an anonymous bind, which succeeds (RFC 4513 section 5.1).
  if (password === '' || person.dn === '') return 'badPassword';
  const connection = await person.servers.connect(inquiry);
  return inquiry.step(`Bind as ${person.dn}`, async () => {
    const response = await connection.bind(person.dn, password, [new PasswordPolicyControl()]);
    const refusal =
      BY_POLICY[response.policyError ?? -1] ??
      BY_WINDOWS_ERROR[/\bdata (\w+),/.exec(response.errorMessage)?.[1] ?? ''] ??
      BY_RESULT[response.status];
    if (!refusal) requireSuccess(response);
    return refusal ?? 'right';
  });
}
