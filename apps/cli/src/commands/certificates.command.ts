import { create } from '@bufbuild/protobuf';
import { pages, type QuaysideClient } from '@quayside/client';
import { CertificateSchema, type Certificate } from '@quayside/contracts/keys/v1/certificates';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { readKeyBytes } from '../inputs/key-file.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { addPassphraseOptions, withPassphrase, type PassphraseOptions } from '../inputs/passphrase.ts';
import { CERTIFICATE_COLUMNS, certificateLines } from '../output/certificate.ts';
import { writeNewFile } from '../output/new-file.ts';
import { jsonOf, listingOf, printList, printOutcome } from '../output/printer.ts';
import { printDetails } from '../output/table.ts';
import { addKeyExportOptions, exportAs, planExport, type ExportOptions } from './certificates/export-options.ts';
import { defineIssuing } from './certificates/issuing.command.ts';
import { definePending } from './certificates/pending.command.ts';
import { serve } from './certificates/serving.ts';
import { defineTrusted } from './certificates/trusted.command.ts';

interface ImportOptions extends SiteOptions, PassphraseOptions {
  readonly key?: string;
  readonly chain?: string;
  readonly replace?: boolean;
  readonly serve?: boolean;
}

export function define(command: Command): void {
  siteCommand(command, 'list', "List a site's certificates").action((options: SiteOptions) =>
    withClient(command, (client) => list(client, options)),
  );
  siteCommand(command, 'show [name]', 'Show a certificate; with no name, the one that the site serves').action(
    async (name: string | undefined, { site, json }: SiteOptions) => {
      const found = await withClient(command, async (client) =>
        get(client, site, name ?? (await servedBy(client, site))),
      );
      if (json) printOutcome({ json }, '', jsonOf(CertificateSchema, found));
      else printDetails({ Name: found.name, Description: found.description, ...certificateLines(found.details) });
    },
  );
  addPassphraseOptions(
    siteCommand(command, 'import <name> <file>', 'Store a certificate from PEM, DER, PKCS#7 or PKCS#12'),
  )
    .option('--key <file>', 'the private key, if it is in a file of its own')
    .option('--chain <file>', "the authorities' certificates, if they are in a file of their own")
    .option('--replace', 'replace the certificate and key of that name')
    .option('--serve', 'make the site serve it')
    .action((name: string, file: string, options: ImportOptions) => save(command, name, file, options));
  siteCommand(command, 'attach <name> <file>', 'Attach the certificate that an authority signed to its stored key')
    .option('--chain <file>', "the authorities' certificates, if they are in a file of their own")
    .option('--serve', 'make the site serve it')
    .action((name: string, file: string, options: ImportOptions) =>
      save(command, name, file, { ...options, replace: true }),
    );
  defineIssuing(command);
  addKeyExportOptions(command.command('export [name]'))
    .description('Write a certificate out; with no name, the one that the site serves')
    .option('--site <name>', 'the site', 'default')
    .action((name: string | undefined, options: SiteOptions & ExportOptions) => exportOne(command, name, options));
  siteCommand(command, 'serve [name]', 'Make the site serve a certificate')
    .option('--self-signed', 'go back to the self-signed one')
    .action(async (name: string | undefined, options: SiteOptions & { selfSigned?: boolean }) => {
      if ((name === undefined) === !options.selfSigned)
        throw new QuaysideError('invalid', 'Give a name, or --self-signed');
      printOutcome(options, await withClient(command, (client) => serve(client, options.site, name)), { name });
    });
  siteCommand(command, 'remove <name>', 'Delete a certificate and its private key').action(
    async (name: string, options: SiteOptions) => {
      await withClient(command, ({ certificate }) => certificate.deleteCertificate({ site: options.site, name }));
      printOutcome(options, `Removed the certificate "${name}".`, { name });
    },
  );
  defineTrusted(command.command('trusted').description('Manage the client certificates that a site trusts'));
  definePending(
    command.command('pending').description('Approve or remove the unknown certificates that clients showed'),
  );
}

async function list(client: QuaysideClient, { site, json }: SiteOptions): Promise<void> {
  const served = await servedBy(client, site);
  const all = [await get(client, site, '')];
  for await (const page of pages((pageToken) => client.certificate.listCertificates({ site, pageToken }))) {
    all.push(...page.certificates);
  }
  const isServed = ({ name }: Certificate): boolean =>
    name.toLowerCase().normalize() === served.toLowerCase().normalize();
  const listing = listingOf(CertificateSchema, {
    NAME: ({ name }) => name || '(self-signed)',
    ...CERTIFICATE_COLUMNS,
    SERVED: isServed,
  });
  const toJson = (each: Certificate): object => ({ ...jsonOf(CertificateSchema, each), served: isServed(each) });
  printList({ json }, { ...listing, toJson }, all);
}

/** Empty for the self-signed certificate. */
async function servedBy(client: QuaysideClient, name: string): Promise<string> {
  return (await client.site.getSite({ name })).site?.tls?.certificate ?? '';
}

async function get({ certificate }: QuaysideClient, site: string, name: string): Promise<Certificate> {
  if (name !== '') return create(CertificateSchema, (await certificate.getCertificate({ site, name })).certificate);
  const { content, details } = await certificate.getSelfSignedCertificate({ site });
  return create(CertificateSchema, { details, pem: Buffer.from(content).toString() });
}

function save(command: Command, name: string, file: string, options: ImportOptions): Promise<void> {
  const { site } = options;
  const [certificate, privateKey, chain] = [file, options.key, options.chain].map((path) =>
    path ? readKeyBytes(path) : undefined,
  );
  return withClient(command, async (client) => {
    const { certificate: saved = create(CertificateSchema) } = await withPassphrase<{ certificate?: Certificate }>(
      options,
      (passphrase) => {
        const request = { site, certificate: { name, certificate, privateKey, chain, passphrase } };
        return options.replace
          ? client.certificate.updateCertificate(request)
          : client.certificate.createCertificate(request);
      },
    );
    printOutcome(options, `Stored the certificate "${name}".`, jsonOf(CertificateSchema, saved));
    if (!options.json) printDetails(certificateLines(saved.details));
    if (options.serve) console.error(await serve(client, site, name));
  });
}

async function exportOne(
  command: Command,
  given: string | undefined,
  options: SiteOptions & ExportOptions,
): Promise<void> {
  const { site } = options;
  const plan = await planExport(options);
  await withClient(command, async (client) => {
    const name = given ?? (await servedBy(client, site));
    if (name !== '') return exportAs(client, site, name, plan);
    if (plan.request.passphrase !== undefined) {
      throw new QuaysideError('invalid', 'The self-signed certificate goes out as PEM, DER or PKCS#7, without its key');
    }
    const { content } = await client.certificate.getSelfSignedCertificate({ site, format: plan.request.format });
    writeNewFile(plan.out, content);
  });
}
