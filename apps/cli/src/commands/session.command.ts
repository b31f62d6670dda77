import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { subcommand } from '../inputs/options.ts';
import { addSecretOptions, readSecret } from '../inputs/secret.ts';
import type { PasswordOptions } from '../inputs/password.ts';
import { ADMINISTRATORS } from '../output/administrator.ts';
import { printList, printOutcome, type OutputOptions } from '../output/printer.ts';

interface Options extends OutputOptions, PasswordOptions {
  readonly newPasswordEnv?: string;
}

export function define(session: Command): void {
  const open = subcommand(session, 'open <login>', 'Sign in with a password, and print a token for QUAYSIDE_TOKEN');
  addSecretOptions(open, 'password').action(async (login: string, options: Options) => {
    const credential = { login, password: await presentPassword(options) };
    const { bearer } = await withClient(session, (client) => client.administratorSession.openSession({}), credential);
    printOutcome(options, bearer, { bearer });
  });
  subcommand(session, 'show', 'Show who you are, and your grants').action(async (options: Options) => {
    const { administrator } = await withClient(session, (client) => client.administratorSession.getOwnAccount({}));
    printList(options, ADMINISTRATORS, administrator ? [administrator] : []);
  });
  subcommand(session, 'close', 'End all of your sessions').action(async (options: Options) => {
    await withClient(session, (client) => client.administratorSession.closeSessions({}));
    printOutcome(options, 'Your sessions have ended.', { closed: true });
  });
  addSecretOptions(
    subcommand(session, 'password <login>', 'Change your own password, giving the present one first'),
    'password',
  )
    .option('--new-password-env <name>', 'take the new password from this environment variable')
    .action(async (login: string, options: Options) => {
      const credential = { login, password: await presentPassword(options) };
      if (!options.newPasswordEnv) console.error('Now the new password.');
      const newPassword = await readSecret('password', { asks: 2, env: options.newPasswordEnv });
      await withClient(session, (client) => client.administratorSession.changeOwnPassword({ newPassword }), credential);
      printOutcome(options, 'Changed your password.', { login, changed: true });
    });
}

async function presentPassword({ passwordStdin: stdin, passwordEnv: env }: Options): Promise<string> {
  return (await readSecret('password', { asks: 1, stdin, env })) ?? '';
}
