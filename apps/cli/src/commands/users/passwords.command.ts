import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { addPasswordOptions, readPassword, type PasswordOptions } from '../../inputs/password.ts';
import { addSecretOptions } from '../../inputs/secret.ts';
import { printOutcome } from '../../output/printer.ts';

type ResetOptions = SiteOptions & PasswordOptions & { readonly mustChange?: boolean; readonly mail?: boolean };

export function definePasswords(users: Command): void {
  addPasswordOptions(
    siteCommand(users, 'password <login>', "Set a user's password, and unlock them. With no option, it is asked for."),
  )
    .option('--must-change', 'the user must choose another at their next sign-in')
    .option('--mail', 'mail the user their credentials')
    .action(async (login: string, options: ResetOptions) => {
      const { site, mustChange, mail: mailCredentials, generatePassword } = options;
      const password = generatePassword ? '' : await givenOrAsked(options);
      const reply = await withClient(users, (client) =>
        client.password.resetPassword({ site, login, password, mustChange, mailCredentials }),
      );
      printOutcome(options, `Changed password of the user "${login}".`, {
        login,
        password: reply.password || undefined,
      });
      if (reply.password && !options.json) console.log(`Password, shown only this once: ${reply.password}`);
    });
  siteCommand(users, 'force-change <login>', 'Make a user change their password at their next sign-in').action(
    async (login: string, options: SiteOptions) => {
      await withClient(users, ({ password }) => password.forcePasswordChange({ site: options.site, login }));
      printOutcome(options, `The user "${login}" must change their password.`, { login, mustChangePassword: true });
    },
  );
  addSecretOptions(
    siteCommand(users, 'check-password <login>', "Tell whether a password is the user's. The exit status is 1 if not."),
    'password',
  ).action(async (login: string, options: SiteOptions & PasswordOptions) => {
    const password = await givenOrAsked(options);
    const { matches, faults } = await withClient(users, (client) =>
      client.password.checkPassword({ site: options.site, login, password }),
    );
    const sentences = [
      `It is ${matches ? '' : 'not '}the password of "${login}".`,
      ...faults.map((fault) => `A new one ${fault}.`),
    ];
    printOutcome(options, sentences.join(' '), { login, matches, faults });
    if (!matches) process.exitCode = 1;
  });
  siteCommand(users, 'generate-password [login]', 'Print a password that meets a policy. Nothing is changed.')
    .option('--template <name>', "whose policy it meets; default: the user's, or the site's default template")
    .action(async (login: string | undefined, options: SiteOptions & { template?: string }) => {
      const { site, template } = options;
      const { password } = await withClient(users, (client) =>
        client.password.generatePassword({ site, login, template }),
      );
      printOutcome(options, password, { password });
    });
  siteCommand(users, 'unlock <login>', 'End a lockout').action(async (login: string, options: SiteOptions) => {
    const { wasLocked } = await withClient(users, ({ user }) => user.unlockUser({ site: options.site, login }));
    printOutcome(options, wasLocked ? `Unlocked the user "${login}".` : `The user "${login}" was not locked.`, {
      login,
      wasLocked,
    });
  });
  siteCommand(users, 'account-page', 'Print the address at which users change their passwords').action(
    async (options: SiteOptions) => {
      const { enabled, url } = await withClient(users, ({ password }) =>
        password.getAccountPage({ site: options.site }),
      );
      printOutcome(options, enabled ? url : 'The site has no account page.', { enabled, url });
    },
  );
}

async function givenOrAsked(options: PasswordOptions): Promise<string | undefined> {
  return (await readPassword(options)) ?? readPassword({ askPassword: true });
}
