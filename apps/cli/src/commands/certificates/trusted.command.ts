import { create } from '@bufbuild/protobuf';
import { TrustedCertificateSchema, type TrustedCertificate } from '@quayside/contracts/keys/v1/trusted_certificates';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { readKeyBytes } from '../../inputs/key-file.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { CERTIFICATE_COLUMNS, certificateLines } from '../../output/certificate.ts';
import { writeNewFile } from '../../output/new-file.ts';
import { jsonOf, listingOf, printOutcome, printPages, type OutputOptions } from '../../output/printer.ts';
import { printDetails } from '../../output/table.ts';
import { addExportOptions, planExport, type ExportOptions } from './export-options.ts';

const isAuthority = ({ authority, details }: TrustedCertificate): boolean => authority ?? details?.canIssue ?? false;

const TRUSTED = listingOf(TrustedCertificateSchema, {
  NAME: ({ name }) => name,
  ...CERTIFICATE_COLUMNS,
  AUTHORITY: isAuthority,
});

export function defineTrusted(command: Command): void {
  siteCommand(command, 'list', 'List them').action(({ site, json }: SiteOptions) =>
    withClient(command, ({ trustedCertificate }) =>
      printPages(
        { json },
        TRUSTED,
        (paging) => trustedCertificate.listTrustedCertificates({ site, ...paging }),
        (page) => page.trustedCertificates,
      ),
    ),
  );
  siteCommand(command, 'show <name>', 'Show one').action(async (name: string, options: SiteOptions) => {
    const request = { site: options.site, name };
    printTrusted(
      options,
      await withClient(command, (client) => client.trustedCertificate.getTrustedCertificate(request)),
    );
  });
  siteCommand(command, 'import <name> <file>', "Trust a client's certificate or an authority, from PEM, DER or PKCS#7")
    .option('--no-authority', 'trust this certificate alone, and none that it issues')
    .option('--replace', 'replace the certificate of that name; its users stay tied to it')
    .action(async (name: string, file: string, options: SiteOptions & { authority: boolean; replace?: boolean }) => {
      const given = { name, certificate: readKeyBytes(file), authority: options.authority ? undefined : false };
      const request = { site: options.site, trustedCertificate: given };
      const reply = await withClient(command, async ({ trustedCertificate: trusted }) =>
        options.replace ? trusted.updateTrustedCertificate(request) : trusted.createTrustedCertificate(request),
      );
      printTrusted(options, reply);
    });
  addExportOptions(command.command('export <name>').description('Write one out'))
    .option('--site <name>', 'the site', 'default')
    .action(async (name: string, options: SiteOptions & ExportOptions) => {
      const { format, passphrase } = (await planExport(options)).request;
      const request = { site: options.site, name, format, passphrase };
      const { content } = await withClient(command, (client) =>
        client.trustedCertificate.exportTrustedCertificate(request),
      );
      writeNewFile(options.out, content);
    });
  siteCommand(command, 'rename <name> <new-name>', 'Rename one; its users stay tied to it').action(
    async (name: string, newName: string, options: SiteOptions) => {
      const request = { site: options.site, name, newName };
      printTrusted(
        options,
        await withClient(command, (client) => client.trustedCertificate.renameTrustedCertificate(request)),
      );
    },
  );
  siteCommand(command, 'remove <name>', 'Stop trusting one').action(async (name: string, options: SiteOptions) => {
    await withClient(command, (client) =>
      client.trustedCertificate.deleteTrustedCertificate({ site: options.site, name }),
    );
    printOutcome(options, `Removed the trusted certificate "${name}".`, { name });
  });
}

export function printTrusted(options: OutputOptions, reply: { trustedCertificate?: TrustedCertificate }): void {
  const { trustedCertificate: trusted = create(TrustedCertificateSchema) } = reply;
  if (options.json) return printOutcome(options, '', jsonOf(TrustedCertificateSchema, trusted));
  printDetails({
    Name: trusted.name,
    ID: trusted.meta?.id,
    Description: trusted.description,
    Trusts: isAuthority(trusted) ? 'this certificate, and all that it issues' : 'this certificate alone',
    ...certificateLines(trusted.details),
  });
}
