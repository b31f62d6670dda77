import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { printEnrolment } from '../../output/enrolment.ts';
import { printOutcome } from '../../output/printer.ts';

export function defineTotp(users: Command): void {
  siteCommand(users, 'enrol <login>', 'Make a key for an authenticator app, in place of any earlier one').action(
    async (login: string, options: SiteOptions) => {
      const { enrolment } = await withClient(users, ({ totp }) => totp.enrolUser({ site: options.site, login }));
      printEnrolment(options, login, enrolment);
    },
  );
  siteCommand(users, 'unenrol <login>', "Remove a user's authenticator app and recovery codes").action(
    async (login: string, options: SiteOptions) => {
      await withClient(users, ({ totp }) => totp.unenrolUser({ site: options.site, login }));
      printOutcome(options, `The user "${login}" has no authenticator app.`, { login, enrolled: false });
    },
  );
}
