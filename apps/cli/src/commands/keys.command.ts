import { create } from '@bufbuild/protobuf';
import { PgpKeySchema } from '@quayside/contracts/keys/v1/pgp_keys';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../output/printer.ts';
import { defineHost } from './keys/host.command.ts';
import { defineSsh } from './keys/ssh.command.ts';

const PGP_KEYS = listingOf(PgpKeySchema, {
  NAME: ({ name }) => name,
  FINGERPRINT: ({ fingerprint }) => fingerprint,
  ALGORITHM: ({ algorithm }) => algorithm,
  PRIVATE: ({ hasPrivateKey }) => hasPrivateKey,
  EXPIRES: ({ expiresAt }) => expiresAt ?? 'never',
  'USER IDS': ({ userIds }) => userIds,
});

export function define(keys: Command): void {
  defineHost(keys.command('host').description("Show and change a site's SSH host keys"));
  defineSsh(keys.command('ssh').description("Manage the server's store of SSH public keys, and make key pairs"));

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
