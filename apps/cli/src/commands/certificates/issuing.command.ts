import { create } from '@bufbuild/protobuf';
import { CertificateSchema } from '@quayside/contracts/keys/v1/certificates';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { readKeyBytes } from '../../inputs/key-file.ts';
import { addKeyOptions, keyOf, parseCount, type KeyOptions } from '../../inputs/key-options.ts';
import { collect, siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { certificateLines } from '../../output/certificate.ts';
import { requireNewFiles, writeNewFile } from '../../output/new-file.ts';
import { jsonOf, printOutcome } from '../../output/printer.ts';
import { printDetails } from '../../output/table.ts';
import { addKeyExportOptions, exportAs, planExport, type ExportOptions } from './export-options.ts';
import { serve } from './serving.ts';

interface GenerateOptions extends SiteOptions, KeyOptions, ExportOptions {
  readonly commonName: string;
  readonly organization?: string;
  readonly unit?: string;
  readonly locality?: string;
  readonly state?: string;
  readonly country?: string;
  readonly email?: string;
  readonly altName?: string[];
  readonly days?: number;
  readonly authority?: boolean;
  readonly csrOut?: string;
  readonly serve?: boolean;
  readonly trust?: boolean;
}

interface FileOptions {
  readonly site: string;
  readonly out?: string;
}

export function defineIssuing(command: Command): void {
  const generating = siteCommand(command, 'generate <name>', 'Make a key, a self-signed certificate and a CSR')
    .requiredOption('--common-name <text>', "the holder's name, such as files.example.com")
    .option('--organization <text>')
    .option('--unit <text>')
    .option('--locality <text>')
    .option('--state <text>')
    .option('--country <code>', 'two letters')
    .option('--email <address>')
    .option('--alt-name <name>', 'a host name, address or URI; may be repeated (default: the common name)', collect)
    .option('--days <count>', 'how long it is valid (default: 365, or 3650 for an authority)', parseCount)
    .option('--authority', 'make a certificate that can sign others')
    .option('--serve', 'make the site serve it')
    .option('--trust', "add it to the site's trusted certificates")
    .option('--csr-out <file>', 'write the signing request to this new file');
  addKeyExportOptions(addKeyOptions(generating, 'rsa')).action((name: string, options: GenerateOptions) =>
    generate(command, name, options),
  );

  fileCommand(command, 'request <name>', 'Write a signing request (CSR) for a stored key').action(
    async (name: string, { site, out }: FileOptions) => {
      const reply = await withClient(command, ({ certificate }) => certificate.getSigningRequest({ site, name }));
      writeNewFile(out, reply.signingRequest);
    },
  );
  fileCommand(command, 'sign <authority> <csr>', 'Issue a certificate for a signing request')
    .option('--days <count>', 'how long it is valid (default: 365)', parseCount)
    .action(async (name: string, file: string, { site, out, days }: FileOptions & { days?: number }) => {
      requireNewFiles(out);
      const request = { site, name, days, signingRequest: readKeyBytes(file) };
      const { pem, details } = await withClient(command, ({ certificate }) => certificate.signCertificate(request));
      writeNewFile(out, pem);
      if (out !== undefined) printDetails(certificateLines(details));
    });
}

function fileCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--site <name>', 'the site', 'default')
    .option('-o, --out <file>', 'write it to this new file');
}

async function generate(command: Command, name: string, options: GenerateOptions): Promise<void> {
  const { site, commonName, organization, unit, locality, state, country, email, days, authority, out, csrOut } =
    options;
  if (out === undefined && (options.format || options.withKey || options.keyOut)) {
    throw new QuaysideError('invalid', 'Name the file for the certificate with --out');
  }
  requireNewFiles(out, options.keyOut, csrOut);
  const plan = await planExport(options);
  const subject = { commonName, organization, unit, locality, state, country, email };
  const request = { site, name, subject, alternativeNames: options.altName, days, authority, ...keyOf(options) };

  await withClient(command, async (client) => {
    const { certificate = create(CertificateSchema), signingRequest } =
      await client.certificate.generateCertificate(request);
    printOutcome(options, `Generated the certificate "${name}".`, {
      ...jsonOf(CertificateSchema, certificate),
      signingRequest,
    });
    if (!options.json) printDetails(certificateLines(certificate.details));
    if (csrOut !== undefined) writeNewFile(csrOut, signingRequest);
    if (out !== undefined) await exportAs(client, site, name, plan);
    if (options.trust) {
      const trustedCertificate = { name, certificate: Buffer.from(certificate.pem) };
      await client.trustedCertificate.createTrustedCertificate({ site, trustedCertificate });
      console.error(`The site "${site}" trusts it.`);
    }
    if (options.serve) console.error(await serve(client, site, name));
  });
}
