import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { subcommand } from '../inputs/options.ts';
import { printOutcome, type OutputOptions } from '../output/printer.ts';

export function define(mail: Command): void {
  subcommand(mail, 'test [to]', 'Send a test mail, by default to the defaultRecipient').action(
    async (to: string | undefined, options: OutputOptions) => {
      const { recipients } = await withClient(mail, (client) => client.mail.sendTestMail({ to }));
      printOutcome(options, `The mail server took the mail for ${recipients.join(', ')}.`, { recipients });
    },
  );
}
