import { QuaysideError } from '@quayside/errors';
import { Option, type Command } from 'commander';
import { addSecretOptions, readSecret } from './secret.ts';

export interface PasswordOptions {
  readonly askPassword?: boolean;
  readonly passwordStdin?: boolean;
  readonly passwordEnv?: string;
  readonly generatePassword?: boolean;
}

export interface Password {
  readonly text: string;
  readonly isGenerated: boolean;
}

export function addPasswordOptions(command: Command): Command {
  return addSecretOptions(command, 'password', new Option('--generate-password', 'make up a password, and print it'));
}

/** Undefined if no option says where to get one. Only the server knows the policy, so it makes up passwords. */
export async function readPassword(options: PasswordOptions): Promise<string | undefined> {
  const { askPassword, passwordStdin: stdin, passwordEnv: env } = options;
  const text = await readSecret('password', { asks: askPassword ? 2 : 0, stdin, env });
  if (text === '') throw new QuaysideError('invalid', 'The password is empty');
  return text;
}
