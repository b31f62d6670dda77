import { LoginForm } from '@quayside/contracts/auth/v1/active_directory';
import type { Filter } from 'ldapts';
import { equals } from '../ldap/filters.ts';
import type { LdapEntry } from '../ldap/ldap-entry.ts';
import { nameWithin, type Domain } from './domain.ts';

const FORM_ATTRIBUTES: Partial<Record<LoginForm, string>> = {
  [LoginForm.UPN]: 'userPrincipalName',
  [LoginForm.DISPLAY_NAME]: 'displayName',
  [LoginForm.COMMON_NAME]: 'cn',
};

/** What the person's account is called here. */
export function loginOf(entry: LdapEntry, form: LoginForm, { dnsName, shortName }: Domain): string {
  const name = entry.text('sAMAccountName') ?? '';
  if (form === LoginForm.NT4) return `${shortName}\\${name}`;
  return entry.text(FORM_ATTRIBUTES[form]) ?? (form === LoginForm.UPN ? `${name}@${dnsName}` : name);
}

/** The ways to read a login, of which the first that fits somebody counts. An account's own name comes first. */
export function readingsOf(login: string, form: LoginForm, domain: Domain): Filter[] {
  const isFreeText = form === LoginForm.DISPLAY_NAME || form === LoginForm.COMMON_NAME;
  const own = isFreeText ? [equals(FORM_ATTRIBUTES[form] ?? '', login)] : [];
  const name = nameWithin(domain, login);
  const byName = name ? [equals('sAMAccountName', name)] : [];
  return [...own, ...(login.includes('@') ? readingsOfUpn(login, domain) : []), ...byName];
}

/** Every user also has the UPN NAME@DOMAIN, unless another has been given that. */
export function readingsOfUpn(upn: string, { dnsName }: Domain): Filter[] {
  const name = upn.toLowerCase().endsWith(`@${dnsName}`) ? upn.slice(0, -dnsName.length - 1) : '';
  return [equals('userPrincipalName', upn), ...(name ? [equals('sAMAccountName', name)] : [])];
}
