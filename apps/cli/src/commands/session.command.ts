import type { QuaysideClient } from '@quayside/client';
import { hasCode } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { subcommand } from '../inputs/options.ts';
import { addSecretOptions, readSecret } from '../inputs/secret.ts';
import type { PasswordOptions } from '../inputs/password.ts';
import { ADMINISTRATORS } from '../output/administrator.ts';
import { printEnrolment } from '../output/enrolment.ts';
import { printList, printOutcome, type OutputOptions } from '../output/printer.ts';

interface Options extends OutputOptions, PasswordOptions {
  readonly code?: string;
  readonly newPasswordEnv?: string;
}

interface SignIn {
  readonly login: string;
  readonly password: string;
  readonly code?: string;
}

export function define(session: Command): void {
  const open = subcommand(session, 'open <login>', 'Sign in with a password, and print a token for QUAYSIDE_TOKEN');
  addSignInOptions(open).action(async (login: string, options: Options) => {
    const credential = await credentialOf(login, options);
    const { bearer } = await signedIn(session, credential, (client) => client.administratorSession.openSession({}));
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
  addSignInOptions(subcommand(session, 'enrol <login>', 'Make a key for your own authenticator app')).action(
    async (login: string, options: Options) => {
      const { enrolment } = await signedIn(session, await credentialOf(login, options), ({ totp }) =>
        totp.enrolSelf({}),
      );
      printEnrolment(options, login, enrolment);
    },
  );
  addSignInOptions(subcommand(session, 'password <login>', 'Change your own password, giving the present one first'))
    .option('--new-password-env <name>', 'take the new password from this environment variable')
    .action(async (login: string, options: Options) => {
      const credential = await credentialOf(login, options);
      if (!options.newPasswordEnv) console.error('Now the new password.');
      const newPassword = await readSecret('password', { asks: 2, env: options.newPasswordEnv });
      await signedIn(session, credential, (client) => client.administratorSession.changeOwnPassword({ newPassword }));
      printOutcome(options, 'Changed your password.', { login, changed: true });
    });
}

/** A code is used up at once, so it may stand on a command line. */
function addSignInOptions(command: Command): Command {
  return addSecretOptions(command, 'password').option(
    '--code <code>',
    'of your authenticator app; default: asked for if needed',
  );
}

async function credentialOf(login: string, { passwordStdin: stdin, passwordEnv: env, code }: Options): Promise<SignIn> {
  return { login, code, password: (await readSecret('password', { asks: 1, stdin, env })) ?? '' };
}

async function signedIn<Result>(
  command: Command,
  credential: SignIn,
  work: (client: QuaysideClient) => Promise<Result>,
): Promise<Result> {
  try {
    return await withClient(command, work, credential);
  } catch (error) {
    const needsCode = hasCode(error, 'unauthenticated') && error.violations.some(({ field }) => field === 'code');
    if (!needsCode || !process.stdin.isTTY) throw error;
    return withClient(command, work, { ...credential, code: await readSecret('code', { asks: 1 }) });
  }
}
