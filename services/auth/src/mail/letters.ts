import { CredentialMail } from '@quayside/contracts/auth/v1/account_options';
import type { Venue } from '../sites/site-options.service.ts';
import { describeTime, type Notice } from '../standing/standing.ts';

export interface Letter {
  /** The reason of its events. */
  readonly kind: 'credentials' | 'passwordExpiring' | 'passwordExpired' | 'passwordReset';
  readonly subject: string;
  readonly paragraphs: string[];
  /** For how long it is worth sending. Default: a day. */
  readonly goodForMs?: number;
}

export function credentialLetters(login: string, { title, options }: Venue, password?: string): Letter[] {
  const account: Letter = {
    kind: 'credentials',
    subject: `Your account at ${title}`,
    paragraphs: [`You have an account at ${title}.`, `Login: ${login}`],
  };
  if (password === undefined || options.credentialMail === CredentialMail.LOGIN_ONLY) return [account];
  const secret = `Password: ${password}`;
  if (options.credentialMail === CredentialMail.TOGETHER)
    return [{ ...account, paragraphs: [...account.paragraphs, secret] }];
  const paragraphs = ['Your login comes in another mail.', secret];
  return [account, { kind: 'credentials', subject: `Your password at ${title}`, paragraphs }];
}

export function expiryLetter(login: string, venue: Venue, { type, deadline }: Notice, mayChange: boolean): Letter {
  const isOver = type === 'user.passwordExpired';
  const where = venue.hasPage && venue.hasDomain ? `at ${venue.pageUrl}` : 'when you sign in';
  return {
    kind: isOver ? 'passwordExpired' : 'passwordExpiring',
    subject: `Your password at ${venue.title} ${isOver ? 'has expired' : 'will expire'}`,
    paragraphs: [
      `The password of your account "${login}" ${isOver ? 'expired' : 'expires'} on ${describeTime(deadline)}.`,
      mayChange ? `You can change it ${where}.` : 'Ask your administrator for a new one.',
    ],
  };
}

export function resetLetter(login: string, venue: Venue, code: string, goodForMs: number): Letter {
  const way = venue.hasDomain
    ? ['To choose one, open this link:', `${venue.pageUrl}/reset?code=${code}`]
    : ['To choose one, enter this code on the page /account/reset of the site:', code];
  return {
    kind: 'passwordReset',
    subject: `A new password at ${venue.title}`,
    paragraphs: [
      `Somebody has asked for a new password for your account "${login}".`,
      ...way,
      `It works once, within ${goodForMs / 60_000} minutes. If you did not ask, ignore this mail.`,
    ],
    goodForMs,
  };
}
