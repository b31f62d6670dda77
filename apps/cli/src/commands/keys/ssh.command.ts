import { create } from '@bufbuild/protobuf';
import { PublicKeyFormat } from '@quayside/contracts/keys/v1/ssh_key_pairs';
import { SshKeySchema, type SshKey } from '@quayside/contracts/keys/v1/ssh_keys';
import { QuaysideError } from '@quayside/errors';
import { Option, type Command } from 'commander';
import { withClient } from '../../client.ts';
import { readKeyFile } from '../../inputs/key-file.ts';
import { addKeyOptions, keyOf, type KeyOptions } from '../../inputs/key-options.ts';
import { siteCommand, subcommand, type SiteOptions } from '../../inputs/options.ts';
import { addPassphraseOptions, readNewPassphrase, type PassphraseOptions } from '../../inputs/passphrase.ts';
import { requireNewFiles, writeNewFile } from '../../output/new-file.ts';
import { listingOf, printList, printOutcome, printPages, type OutputOptions } from '../../output/printer.ts';
import { KEEP_BUILT_IN } from './host.command.ts';

const FORMATS = { openssh: PublicKeyFormat.OPENSSH, rfc4716: PublicKeyFormat.RFC4716 };

interface FormatOptions {
  readonly format: keyof typeof FORMATS;
}

interface GenerateOptions extends SiteOptions, KeyOptions, PassphraseOptions, FormatOptions {
  readonly comment?: string;
  readonly storeAs?: string;
  readonly hostKey?: string;
  readonly keepBuiltIn?: boolean;
}

const SSH_KEYS = listingOf(SshKeySchema, {
  NAME: ({ name }) => name,
  ALGORITHM: ({ algorithm }) => algorithm,
  FINGERPRINT: ({ fingerprint }) => fingerprint,
  ID: ({ meta }) => meta?.id,
});

const formatOption = (): Option =>
  new Option('--format <format>', 'the form of the public key').choices(Object.keys(FORMATS)).default('openssh');

export function defineSsh(command: Command): void {
  subcommand(command, 'list', 'List the stored public keys').action((options: OutputOptions) =>
    withClient(command, ({ sshKey }) =>
      printPages(
        options,
        SSH_KEYS,
        (paging) => sshKey.listSshKeys(paging),
        (page) => page.sshKeys,
      ),
    ),
  );
  subcommand(command, 'import <name> <file>', 'Store a public key, from OpenSSH, RFC 4716 or PEM form')
    .option('--replace', 'replace the key of that name; its users stay tied to it')
    .action(async (name: string, file: string, options: OutputOptions & { replace?: boolean }) => {
      const request = { sshKey: { name, publicKey: readKeyFile(file) } };
      print(
        options,
        await withClient(command, async ({ sshKey }) =>
          options.replace ? sshKey.updateSshKey(request) : sshKey.createSshKey(request),
        ),
      );
    });
  command
    .command('export <name>')
    .description('Print a public key')
    .addOption(formatOption())
    .action(async (name: string, { format }: FormatOptions) => {
      const { sshKey } = await withClient(command, (client) => client.sshKey.getSshKey({ name }));
      console.log(format === 'openssh' ? sshKey?.publicKey : sshKey?.rfc4716.trimEnd());
    });
  subcommand(command, 'rename <name> <new-name>', 'Rename a key; its users stay tied to it').action(
    async (name: string, newName: string, options: OutputOptions) =>
      print(options, await withClient(command, ({ sshKey }) => sshKey.renameSshKey({ name, newName }))),
  );
  subcommand(command, 'remove <name>', 'Remove a key, which then signs nobody in').action(
    async (name: string, options: OutputOptions) => {
      await withClient(command, ({ sshKey }) => sshKey.deleteSshKey({ name }));
      printOutcome(options, `Removed the SSH key "${name}".`, { name });
    },
  );
  const generating = siteCommand(command, 'generate <file>', 'Make a key pair, in FILE and FILE.pub');
  addPassphraseOptions(addKeyOptions(generating, 'ed25519'))
    .addOption(formatOption())
    .option('--comment <text>')
    .option('--store-as <name>', 'also store the public key under this name')
    .option('--host-key <name>', 'also make it a host key of the site, under this name')
    .option(...KEEP_BUILT_IN)
    .action((file: string, options: GenerateOptions) => generate(command, file, options));
}

function print(options: OutputOptions, { sshKey = create(SshKeySchema) }: { sshKey?: SshKey }): void {
  printList(options, SSH_KEYS, [sshKey]);
}

async function generate(command: Command, file: string, options: GenerateOptions): Promise<void> {
  const { site, comment, storeAs, hostKey, keepBuiltIn } = options;
  if (keepBuiltIn && !hostKey) throw new QuaysideError('invalid', '--keep-built-in goes with --host-key');
  requireNewFiles(file, `${file}.pub`);
  const passphrase = await readNewPassphrase(options);
  const request = { ...keyOf(options), comment, passphrase, publicKeyFormat: FORMATS[options.format] };
  await withClient(command, async (client) => {
    const { encryptedKey, publicKey, fingerprint } = await client.sshKeyPair.generateSshKeyPair(
      hostKey ? { ...request, site, hostKey, keepBuiltIn } : request,
    );
    writeNewFile(file, encryptedKey, { isSecret: true });
    writeNewFile(`${file}.pub`, publicKey);
    printOutcome(options, `Wrote ${file} and ${file}.pub, with the fingerprint ${fingerprint}.`, {
      fingerprint,
      publicKey,
    });
    if (storeAs) await client.sshKey.createSshKey({ sshKey: { name: storeAs, publicKey } });
  });
}
