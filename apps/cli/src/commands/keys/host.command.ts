import type { QuaysideClient } from '@quayside/client';
import { HostKeySchema } from '@quayside/contracts/keys/v1/host_keys';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { readKeyBytes } from '../../inputs/key-file.ts';
import { addKeyOptions, keyOf, type KeyOptions } from '../../inputs/key-options.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { addPassphraseOptions, withPassphrase, type PassphraseOptions } from '../../inputs/passphrase.ts';
import { listingOf, printList } from '../../output/printer.ts';

export const KEEP_BUILT_IN = ['--keep-built-in', 'go on offering the built-in keys of the other algorithms'] as const;

interface ChangeOptions extends SiteOptions {
  readonly keepBuiltIn?: boolean;
}

const HOST_KEYS = listingOf(HostKeySchema, {
  ALGORITHM: ({ algorithm }) => algorithm,
  FINGERPRINT: ({ fingerprint }) => fingerprint,
  NAME: ({ name }) => name || '(built-in)',
});

export function defineHost(command: Command): void {
  /** Each change ends by listing what the site then offers. */
  const change = (options: SiteOptions, work: (client: QuaysideClient) => Promise<unknown>): Promise<void> =>
    withClient(command, async (client) => {
      await work(client);
      printList(options, HOST_KEYS, (await client.hostKey.listHostKeys({ site: options.site })).hostKeys);
    });

  command
    .command('list', { isDefault: true })
    .description('List the fingerprints of the keys that the site offers')
    .option('--json', 'print JSON, one object a line')
    .option('--site <name>', 'the site', 'default')
    .option('--public', 'print the public keys, one OpenSSH line each')
    .action(async (options: SiteOptions & { public?: boolean }) => {
      const { hostKeys } = await withClient(command, ({ hostKey }) => hostKey.listHostKeys({ site: options.site }));
      if (options.public && !options.json) console.log(hostKeys.map(({ publicKey }) => publicKey).join('\n'));
      else printList(options, HOST_KEYS, hostKeys);
    });
  addPassphraseOptions(siteCommand(command, 'import <name> <file>', 'Offer a key in OpenSSH, PEM or PuTTY form'))
    .option(...KEEP_BUILT_IN)
    .option('--replace', 'replace the key of that name')
    .action((name: string, file: string, options: ChangeOptions & PassphraseOptions & { replace?: boolean }) => {
      const { site, keepBuiltIn } = options;
      const privateKey = readKeyBytes(file);
      return change(options, ({ customHostKey: custom }) =>
        withPassphrase<unknown>(options, (passphrase) => {
          const request = { site, customHostKey: { name, privateKey, passphrase, keepBuiltIn } };
          return options.replace ? custom.updateCustomHostKey(request) : custom.createCustomHostKey(request);
        }),
      );
    });
  addKeyOptions(siteCommand(command, 'generate <name>', 'Offer a new key, which never leaves the server'), 'ed25519')
    .option(...KEEP_BUILT_IN)
    .action((hostKey: string, options: ChangeOptions & KeyOptions) => {
      const request = { site: options.site, hostKey, keepBuiltIn: options.keepBuiltIn, ...keyOf(options) };
      return change(options, ({ sshKeyPair }) => sshKeyPair.generateSshKeyPair(request));
    });
  siteCommand(command, 'remove <name>', 'Delete a key; after the last, the built-in ones return').action(
    (name: string, options: SiteOptions) =>
      change(options, ({ customHostKey }) => customHostKey.deleteCustomHostKey({ site: options.site, name })),
  );
}
