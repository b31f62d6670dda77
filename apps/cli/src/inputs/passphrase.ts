import { hasCode } from '@quayside/errors';
import type { Command } from 'commander';
import { addSecretOptions, readSecret } from './secret.ts';

export interface PassphraseOptions {
  readonly askPassphrase?: boolean;
  readonly passphraseStdin?: boolean;
  readonly passphraseEnv?: string;
}

export function addPassphraseOptions(command: Command): Command {
  return addSecretOptions(command, 'passphrase');
}

/** For a file that is about to be made. With no option, it asks. */
export function readNewPassphrase(options: PassphraseOptions): Promise<string | undefined> {
  return readSecret('passphrase', { asks: 2, stdin: options.passphraseStdin, env: options.passphraseEnv });
}

/** Sends a file that may be encrypted. At a terminal, it asks for the passphrase once the server misses one. */
export async function withPassphrase<Result>(
  { askPassphrase, passphraseStdin: stdin, passphraseEnv: env }: PassphraseOptions,
  send: (passphrase?: string) => Promise<Result>,
): Promise<Result> {
  const given = await readSecret('passphrase', { asks: askPassphrase ? 1 : 0, stdin, env });
  try {
    return await send(given);
  } catch (error) {
    const isMissed = hasCode(error, 'invalid') && error.message.includes('no passphrase was given');
    if (!isMissed || given !== undefined) throw error;
    return send(await readSecret('passphrase', { asks: 1 }));
  }
}
