import { create } from '@bufbuild/protobuf';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { TokenSchema } from '@quayside/contracts/auth/v1/administrators';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { parseMilliseconds, subcommand } from '../inputs/options.ts';
import { jsonOf, listingOf, printList, printOutcome, type OutputOptions } from '../output/printer.ts';

const TOKENS = listingOf(TokenSchema, {
  ID: ({ id }) => id,
  NAME: ({ name }) => name,
  CREATED: ({ createdAt }) => createdAt,
  EXPIRES: ({ expiresAt }) => expiresAt ?? 'never',
});

export function define(tokens: Command): void {
  subcommand(tokens, 'list', 'List your tokens').action(async (options: OutputOptions) => {
    printList(options, TOKENS, (await withClient(tokens, ({ token }) => token.listTokens({}))).tokens);
  });
  subcommand(tokens, 'add <name>', 'Make a token with your permissions, and print it this once')
    .option('--valid-for <duration>', 'such as 12h or 90d (default: it does not expire)', parseMilliseconds)
    .action(async (name: string, options: OutputOptions & { validFor?: number }) => {
      const validFor = options.validFor === undefined ? undefined : durationFromMs(options.validFor);
      const { token = create(TokenSchema), bearer } = await withClient(tokens, (client) =>
        client.token.createToken({ name, validFor }),
      );
      printOutcome(options, bearer, { ...jsonOf(TokenSchema, token), bearer });
    });
  subcommand(tokens, 'remove <id>', 'Revoke a token').action(async (id: string, options: OutputOptions) => {
    await withClient(tokens, ({ token }) => token.deleteToken({ id }));
    printOutcome(options, `Revoked the token ${id}.`, { id, removed: true });
  });
}
