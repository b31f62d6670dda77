import { randomBytes } from 'node:crypto';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { Option, type Command } from 'commander';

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

/** No option takes the password itself: other users of the machine can read a command line. */
export function addPasswordOptions(command: Command): Command {
  const options = [
    new Option('--ask-password', 'ask for the password at the terminal'),
    new Option('--password-stdin', 'read the password from standard input'),
    new Option('--password-env <name>', 'take the password from this environment variable'),
    new Option('--generate-password', 'make up a password, and print it'),
  ];
  for (const option of options) {
    command.addOption(option.conflicts(options.filter((each) => each !== option).map((each) => each.attributeName())));
  }
  return command;
}

/** Undefined if no option says where to get one. */
export async function readPassword(options: PasswordOptions): Promise<Password | undefined> {
  if (options.generatePassword) return { text: randomBytes(18).toString('base64url'), isGenerated: true };
  const text = await readGiven(options);
  if (text === '') throw new QuaysideError('invalid', 'The password is empty');
  return text === undefined ? undefined : { text, isGenerated: false };
}

async function readGiven({ askPassword, passwordStdin, passwordEnv }: PasswordOptions): Promise<string | undefined> {
  if (askPassword) return askTwice();
  if (passwordStdin) return decodeText(await buffer(process.stdin)).replace(/\n+$/, '');
  if (passwordEnv === undefined) return undefined;
  const value = process.env[passwordEnv];
  // The name is not repeated: `--password-env $SECRET` would make it the password.
  if (value === undefined) throw new QuaysideError('invalid', 'The variable that --password-env names is not set');
  return value;
}

async function askTwice(): Promise<string> {
  if (!process.stdin.isTTY) {
    const others = '--password-stdin, --password-env or --generate-password';
    throw new QuaysideError('invalid', `There is no terminal to ask for the password; use ${others}`);
  }
  const noEcho = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: noEcho, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new QuaysideError('cancelled', 'No password was given');
    return line.value;
  };
  try {
    const first = await ask('Password: ');
    if (first !== (await ask('Again: '))) throw new QuaysideError('invalid', 'The two passwords differ');
    return first;
  } finally {
    terminal.close();
  }
}
