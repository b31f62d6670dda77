import type { MessageInitShape } from '@bufbuild/protobuf';
import type { TestAuthManagerResponseSchema } from '@quayside/contracts/auth/v1/auth_managers';
import { entryOf } from '../mirror/entry.ts';
import { REFUSALS } from '../sign-in/refusals.ts';
import type { Person } from './auth-manager.ts';
import { DirectoryError, type Directory, type Step } from './directory.ts';

export type Trial = MessageInitShape<typeof TestAuthManagerResponseSchema> & { readonly steps: Step[] };

/** Takes the directory's part of a sign-in, and tells of each step. */
export async function tryDirectory(directory: Directory, login: string, password?: string): Promise<Trial> {
  const { manager } = directory;
  const steps: Step[] = [];
  let person: Person | undefined;
  const conclude = (name: string, failure: string | false | undefined): boolean => {
    steps.push({ name, failure: failure || undefined });
    return !failure;
  };
  const passed = await directory
    .ask(async (inquiry) => {
      const found = (person = await manager.find(login, inquiry));
      if (!found) return conclude('Know the login', 'The directory has nobody with this login');
      if (!manager.isBlind && !conclude('Admit the account', found.bar && REFUSALS[found.bar])) return false;
      if (password === undefined) return !manager.isBlind || conclude('Know the login', 'That takes a password');
      const finding = password === '' ? 'badPassword' : await manager.checkPassword(found, password, inquiry);
      return conclude('Accept the password', finding !== 'right' && REFUSALS[finding]);
    }, steps)
    .catch((error: unknown) => {
      if (!(error instanceof DirectoryError)) throw error;
      return steps.at(-1)?.failure === undefined ? conclude('Ask the directory', error.message) : false;
    });
  if (!person) return { passed, steps };
  const { fullName, email, home, template, groups, sshKeys } = entryOf(directory, person);
  const directoryGroups = [...(person.groups ?? [])];
  return {
    passed,
    steps,
    person: { login: person.login, fullName, email, home, template, groups, sshKeys, directoryGroups },
  };
}
