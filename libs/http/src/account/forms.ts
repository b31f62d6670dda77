import type { Accounts, Proof } from '../driver.ts';
import { Refusal } from '../refusals.ts';

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly autocomplete: 'username' | 'current-password' | 'new-password' | 'one-time-code';
  readonly isOptional?: boolean;
}

export type Values = (name: string) => string;

export interface Form {
  readonly title: string;
  readonly fields: readonly Field[];
  readonly button: string;
  readonly isPartOfReset: boolean;
  /** Gives what the user is then told, with a line for each paragraph. */
  submit(accounts: Accounts, value: Values, client: string): Promise<string>;
}

const LOGIN: Field = { name: 'login', label: 'Login', autocomplete: 'username' };
const NEW_PASSWORD: Field[] = [
  { name: 'newPassword', label: 'New password', autocomplete: 'new-password' },
  { name: 'again', label: 'New password again', autocomplete: 'new-password' },
];
const FACTOR_CODE: Field = {
  name: 'factorCode',
  label: 'Code of your second factor, if you have one',
  autocomplete: 'one-time-code',
  isOptional: true,
};
const CHANGED = 'Your password has been changed.';

/** By the name that follows /account. */
export const FORMS: ReadonlyMap<string, Form> = new Map<string, Form>([
  [
    '',
    {
      title: 'Change your password',
      fields: [
        LOGIN,
        { name: 'password', label: 'Present password', autocomplete: 'current-password' },
        ...NEW_PASSWORD,
        FACTOR_CODE,
      ],
      button: 'Change password',
      isPartOfReset: false,
      async submit(accounts, value, client) {
        await accounts.changePassword({ ...proofIn(value), newPassword: newPasswordIn(value) }, client);
        return CHANGED;
      },
    },
  ],
  [
    'forgot',
    {
      title: 'Forgotten password',
      fields: [LOGIN],
      button: 'Send me a mail',
      isPartOfReset: true,
      async submit(accounts, value) {
        await accounts.requestCode(value('login').trim());
        return 'If this account can have its password reset, a mail is on its way to its address.';
      },
    },
  ],
  [
    'reset',
    {
      title: 'Choose a new password',
      fields: [
        { name: 'code', label: 'Code from the mail', autocomplete: 'one-time-code' },
        ...NEW_PASSWORD,
        FACTOR_CODE,
      ],
      button: 'Set password',
      isPartOfReset: true,
      async submit(accounts, value) {
        await accounts.redeemCode(value('code'), newPasswordIn(value), value('factorCode'));
        return CHANGED;
      },
    },
  ],
  [
    'authenticator',
    {
      title: 'Replace your authenticator app',
      fields: [
        LOGIN,
        { name: 'password', label: 'Password', autocomplete: 'current-password' },
        { name: 'factorCode', label: 'Present code, or a recovery code', autocomplete: 'one-time-code' },
      ],
      button: 'Replace',
      isPartOfReset: false,
      async submit(accounts, value, client) {
        const { secret, uri, recoveryCodes } = await accounts.renewTotp(proofIn(value), client);
        return [
          'Your earlier codes no longer work. This page is shown only once.',
          `Give your app the key ${secret} or the address ${uri}`,
          'Keep these recovery codes. Each signs you in once.',
          ...recoveryCodes,
        ].join('\n');
      },
    },
  ],
]);

function proofIn(value: Values): Proof {
  return { login: value('login').trim(), password: value('password'), factorCode: value('factorCode').trim() };
}

/** A program need not give it twice. */
function newPasswordIn(value: Values): string {
  if (![value('newPassword'), ''].includes(value('again')))
    throw new Refusal('invalid', 'The two new passwords differ');
  return value('newPassword');
}
