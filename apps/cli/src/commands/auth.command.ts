import { setTimeout as sleep } from 'node:timers/promises';
import { RefreshSchema, TestAuthManagerResponseSchema, type Refresh } from '@quayside/contracts/auth/v1/auth_managers';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import type { PasswordOptions } from '../inputs/password.ts';
import { addSecretOptions, readSecret } from '../inputs/secret.ts';
import { jsonOf, printOutcome } from '../output/printer.ts';
import { printDetails } from '../output/table.ts';
import { harmless, jsonLine } from '../output/text.ts';

const POLL_MS = 300;

type TestOptions = SiteOptions &
  PasswordOptions & { readonly administrator?: boolean; readonly secondFactor?: boolean };

export function define(auth: Command): void {
  addSecretOptions(
    siteCommand(
      auth,
      'test <login>',
      'Try a login on the auth manager, step by step. The exit status is 1 if one fails.',
    ),
    'password',
  )
    .option('--second-factor', "ask the site's RADIUS servers for second factors, with a passcode")
    .option('--administrator', "ask the administrators' directory, and not a site's")
    .action((login: string, options: TestOptions) => test(auth, login, options));

  siteCommand(auth, 'refresh [login]', 'Bring one account, or all, up to date with the directory')
    .option('--no-wait', 'of all accounts: do not wait for the end')
    .action((login: string | undefined, options: SiteOptions & { wait: boolean }) =>
      withClient(auth, async ({ authManager }) => {
        const { site } = options;
        if (login !== undefined) return printRefresh(options, (await authManager.refreshUser({ site, login })).refresh);
        await authManager.startRefresh({ site });
        if (!options.wait) return printOutcome(options, 'The refresh has been asked for.', { pending: true });
        for (;;) {
          const { pending, refresh } = await authManager.getRefresh({ site });
          if (!pending) return printRefresh(options, refresh);
          await sleep(POLL_MS);
        }
      }),
    );

  siteCommand(auth, 'status', 'Tell how the last refresh ended').action(async (options: SiteOptions) => {
    const { pending, refresh } = await withClient(auth, ({ authManager }) =>
      authManager.getRefresh({ site: options.site }),
    );
    if (pending && !options.json) console.log('A refresh is under way.');
    printRefresh(options, refresh, { pending });
  });
}

async function test(auth: Command, login: string, options: TestOptions): Promise<void> {
  const { secondFactor, askPassword, passwordStdin: stdin, passwordEnv: env } = options;
  const site = options.administrator ? '' : options.site;
  const password = await readSecret('password', { asks: askPassword ? 1 : 0, stdin, env });
  const trial = await withClient(auth, ({ authManager }) =>
    authManager.testAuthManager({ site, login, password, secondFactor }),
  );
  if (!trial.passed) process.exitCode = 1;
  if (options.json) return console.log(jsonLine(jsonOf(TestAuthManagerResponseSchema, trial)));
  for (const { name, failure } of trial.steps)
    console.log(harmless(failure ? `FAILED  ${name}: ${failure}` : `ok      ${name}`));
  const { person } = trial;
  if (!person) return;
  console.log();
  printDetails({
    Login: person.login,
    Name: person.fullName,
    Email: person.email,
    Home: person.home,
    Template: person.template,
    'Groups there': person.directoryGroups,
    'Groups here': person.groups,
    'SSH keys': person.sshKeys.length,
  });
}

function printRefresh(options: SiteOptions, refresh: Refresh | undefined, more: object = {}): void {
  if (!refresh) return printOutcome(options, 'No refresh has ended yet.', more);
  const { finishedAt, found, added, changed, gone, skipped, problems, error } = refresh;
  if (error || skipped > 0) process.exitCode = 1;
  if (options.json) return console.log(jsonLine({ ...jsonOf(RefreshSchema, refresh), ...more }));
  printDetails({ Ended: finishedAt, Found: found, Added: added, Changed: changed, Gone: gone, Skipped: skipped });
  for (const problem of problems) console.error(harmless(`Skipped ${problem}`));
  if (error) console.error(harmless(`error: ${error}`));
}
