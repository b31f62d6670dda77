import { REFUSALS } from '../sign-in/refusals.ts';

const REASONS = {
  ...REFUSALS,
  unsolicited: 'The answer belongs to no sign-in that was begun here in the last 15 minutes',
  otherBrowser: 'The sign-in was begun in another browser, or at another address than publicUrl',
  replayed: 'The answer has been used before',
  badAssertion: "The provider's answer cannot be accepted",
  badSignature: "The provider's signature is missing or wrong",
  assertionExpired: 'The assertion has expired, or is not valid yet',
  misaddressed: 'The assertion is from another provider, or for another service',
  providerRefused: 'The provider has not signed the person in',
  providerUnavailable: 'The provider gave no answer',
  noLogin: "The provider's answer holds no login",
  localAccount: "The account is local, and so not the provider's to sign in",
  notMarked: 'The administrator is not marked for single sign-on',
  secondFactorNotTrusted: "The account needs a second factor, and the provider's is not trusted to stand for it",
} as const;

export type Reason = keyof typeof REASONS;

/** Why a single sign-on failed, for the audit trail. */
export class SignOnRefusal extends Error {
  constructor(
    readonly reason: Reason,
    message: string = REASONS[reason],
  ) {
    super(message);
  }
}
