import type { Accounts } from '../driver.ts';
import { Refusal } from '../refusals.ts';

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly autocomplete: 'username' | 'current-password' | 'new-password' | 'one-time-code';
}

export type Values = (name: string) => string;

export interface Form {
  readonly title: string;
  readonly fields: readonly Field[];
  readonly button: string;
  readonly isPartOfReset: boolean;
  /** Gives what the user is then told. */
  submit(accounts: Accounts, value: Values, client: string): Promise<string>;
}

const LOGIN: Field = { name: 'login', label: 'Login', autocomplete: 'username' };
const NEW_PASSWORD: Field[] = [
  { name: 'newPassword', label: 'New password', autocomplete: 'new-password' },
  { name: 'again', label: 'New password again', autocomplete: 'new-password' },
];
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
      ],
      button: 'Change password',
      isPartOfReset: false,
      async submit(accounts, value, client) {
        const change = { login: value('login').trim(), password: value('password'), newPassword: newPasswordIn(value) };
        await accounts.changePassword(change, client);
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
      fields: [{ name: 'code', label: 'Code from the mail', autocomplete: 'one-time-code' }, ...NEW_PASSWORD],
      button: 'Set password',
      isPartOfReset: true,
      async submit(accounts, value) {
        await accounts.redeemCode(value('code'), newPasswordIn(value));
        return CHANGED;
      },
    },
  ],
]);

/** A program need not give it twice. */
function newPasswordIn(value: Values): string {
  if (![value('newPassword'), ''].includes(value('again')))
    throw new Refusal('invalid', 'The two new passwords differ');
  return value('newPassword');
}
