import { create } from '@bufbuild/protobuf';
import { HostKeySchema } from '@quayside/contracts/keys/v1/host_keys';
import { PgpKeySchema } from '@quayside/contracts/keys/v1/pgp_keys';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, listingOf, printList, printOutcome, printPages } from '../output/printer.ts';

const HOST_KEYS = listingOf(HostKeySchema, {
  ALGORITHM: ({ algorithm }) => algorithm,
  FINGERPRINT: ({ fingerprint }) => fingerprint,
});

const PGP_KEYS = listingOf(PgpKeySchema, {
  NAME: ({ name }) => name,
  FINGERPRINT: ({ fingerprint }) => fingerprint,
  ALGORITHM: ({ algorithm }) => algorithm,
  PRIVATE: ({ hasPrivateKey }) => hasPrivateKey,
  EXPIRES: ({ expiresAt }) => expiresAt ?? 'never',
  'USER IDS': ({ userIds }) => userIds,
});

export function define(keys: Command): void {
  siteCommand(keys, 'host', "List the fingerprints of a site's SSH host keys")
    .option('--public', 'print the public keys, one OpenSSH line each')
    .action(async (options: SiteOptions & { public?: boolean }) => {
      const { hostKeys } = await withClient(keys, ({ hostKey }) => hostKey.listHostKeys({ site: options.site }));
      if (options.public && !options.json) console.log(hostKeys.map(({ publicKey }) => publicKey).join('\n'));
      else printList(options, HOST_KEYS, hostKeys);
    });

  const pgp = keys.command('pgp').description("Read a site's OpenPGP keyring");
  siteCommand(pgp, 'list', 'List the keys').action(({ site, json }: SiteOptions) =>
    withClient(keys, ({ pgpKey }) =>
      printPages(
        { json },
        PGP_KEYS,
        (paging) => pgpKey.listPgpKeys({ site, ...paging }),
        (page) => page.pgpKeys,
      ),
    ),
  );
  siteCommand(pgp, 'export <name>', 'Print the armoured public key, to give to a partner').action(
    async (name: string, options: SiteOptions) => {
      const { pgpKey = create(PgpKeySchema) } = await withClient(keys, (client) =>
        client.pgpKey.getPgpKey({ site: options.site, name }),
      );
      if (options.json) printOutcome(options, '', jsonOf(PgpKeySchema, pgpKey));
      else console.log(pgpKey.publicKey.trimEnd());
    },
  );
}
