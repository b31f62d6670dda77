import { X509Certificate } from 'node:crypto';
import { SmtpSecurity, type Smtp } from '@quayside/contracts/admin/v1/mail';
import { messageOf, type Violation } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { mailboxesOf, mailboxOf, recipientsOf } from './addresses.ts';

export function smtpViolations(smtp: Smtp | undefined, hasPassword: boolean): Violation[] {
  if (!smtp) return [];
  const { host, sender, login, certificate, security, addressBook, defaultRecipient = '' } = smtp;
  const violations: Violation[] = [];
  const refuse = (field: string, message: string): void => void violations.push({ field: `smtp.${field}`, message });
  const read = (field: string, reader: () => unknown, message?: string): void => {
    try {
      reader();
    } catch (error) {
      refuse(field, message ?? messageOf(error));
    }
  };

  for (const [index, entry] of addressBook.entries()) read(`addressBook[${index}]`, () => mailboxesOf(entry));
  if (violations.length === 0) read('defaultRecipient', () => recipientsOf(defaultRecipient, smtp));
  if (host && isRefusedAddress(host)) refuse('host', 'cannot be a link-local or cloud metadata address');
  if (sender !== undefined) read('sender', () => mailboxOf(sender));
  else if (host) refuse('sender', 'is required with a host');
  if (certificate) read('certificate', () => new X509Certificate(certificate), 'expected a certificate in PEM form');
  if (login && !hasPassword) refuse('password', 'is required with a login');
  if (!login && hasPassword) refuse('login', 'is required with a password');
  if (login && security === SmtpSecurity.NONE) refuse('security', 'a password is only sent over TLS');
  return violations;
}
