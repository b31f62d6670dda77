import { create } from '@bufbuild/protobuf';
import { TotpEnrolmentSchema, type TotpEnrolment } from '@quayside/contracts/auth/v1/totp';
import { jsonOf, printOutcome, type OutputOptions } from './printer.ts';
import { printDetails } from './table.ts';

export function printEnrolment(
  options: OutputOptions,
  login: string,
  enrolment: TotpEnrolment = create(TotpEnrolmentSchema),
): void {
  const sentence = `Enrolled an authenticator app for "${login}". The rest is shown only this once.`;
  printOutcome(options, sentence, { login, ...jsonOf(TotpEnrolmentSchema, enrolment) });
  if (options.json) return;
  printDetails({ Key: enrolment.secret, URI: enrolment.uri });
  console.log(['Recovery codes, each good for one sign-in:', ...enrolment.recoveryCodes].join('\n  '));
}
