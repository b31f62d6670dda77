import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { QuaysideError } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { Option, type Command } from 'commander';

type Noun = 'password' | 'passphrase' | 'code';

export interface SecretSource {
  /** How often to ask at the terminal. A new secret is asked for twice. */
  readonly asks: 0 | 1 | 2;
  readonly stdin?: boolean;
  readonly env?: string;
}

/** No option takes the secret itself: other users of the machine can read a command line. */
export function addSecretOptions(command: Command, noun: Noun, ...more: Option[]): Command {
  const options = [
    new Option(`--ask-${noun}`, `ask for the ${noun} at the terminal`),
    new Option(`--${noun}-stdin`, `read the ${noun} from standard input`),
    new Option(`--${noun}-env <name>`, `take the ${noun} from this environment variable`),
    ...more,
  ];
  for (const option of options) {
    command.addOption(option.conflicts(options.filter((each) => each !== option).map((each) => each.attributeName())));
  }
  return command;
}

/** Undefined if nothing says where to get it. */
export async function readSecret(noun: Noun, { asks, stdin, env }: SecretSource): Promise<string | undefined> {
  if (stdin) return decodeText(await buffer(process.stdin)).replace(/\n+$/, '');
  if (env === undefined) return asks > 0 ? askFor(noun, asks > 1) : undefined;
  const value = process.env[env];
  // The name is not repeated: `--password-env $SECRET` would make it the password.
  if (value === undefined) throw new QuaysideError('invalid', `The variable that --${noun}-env names is not set`);
  return value;
}

async function askFor(noun: Noun, twice: boolean): Promise<string> {
  if (!process.stdin.isTTY) {
    const others =
      noun === 'password'
        ? '--password-stdin, --password-env or --generate-password'
        : '--passphrase-stdin or --passphrase-env';
    throw new QuaysideError('invalid', `There is no terminal to ask for the ${noun}; use ${others}`);
  }
  const noEcho = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: noEcho, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new QuaysideError('cancelled', `No ${noun} was given`);
    return line.value;
  };
  try {
    const first = await ask(`${noun.charAt(0).toUpperCase()}${noun.slice(1)}: `);
    if (twice && first !== (await ask('Again: '))) throw new QuaysideError('invalid', `The two ${noun}s differ`);
    return first;
  } finally {
    terminal.close();
  }
}
