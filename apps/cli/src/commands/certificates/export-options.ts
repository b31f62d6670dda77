import { extname } from 'node:path';
import type { QuaysideClient } from '@quayside/client';
import { CertificateFormat } from '@quayside/contracts/keys/v1/x509';
import { QuaysideError } from '@quayside/errors';
import { Option, type Command } from 'commander';
import { addPassphraseOptions, readNewPassphrase, type PassphraseOptions } from '../../inputs/passphrase.ts';
import { requireNewFiles, writeNewFile } from '../../output/new-file.ts';

const { PEM, DER, PKCS7, PKCS12 } = CertificateFormat;
const FORMATS = { pem: PEM, der: DER, pkcs7: PKCS7, pkcs12: PKCS12 };
const EXTENSIONS: Record<string, CertificateFormat> = {
  '.der': DER,
  '.cer': DER,
  '.p7b': PKCS7,
  '.p7c': PKCS7,
  '.p12': PKCS12,
  '.pfx': PKCS12,
};

export interface ExportOptions extends PassphraseOptions {
  readonly out?: string;
  readonly format?: keyof typeof FORMATS;
  readonly withKey?: boolean;
  readonly keyOut?: string;
}

export interface ExportPlan {
  readonly request: { format: CertificateFormat; withPrivateKey: boolean; passphrase?: string };
  readonly out?: string;
  readonly keyOut?: string;
}

export function addExportOptions(command: Command): Command {
  const format = new Option('--format <format>', "default: by the file's extension, or pem");
  command.option('-o, --out <file>', 'write the certificate to this new file');
  return addPassphraseOptions(command.addOption(format.choices(Object.keys(FORMATS))));
}

export function addKeyExportOptions(command: Command): Command {
  return addExportOptions(command)
    .option('--with-key', 'put the private key in the same file, under a passphrase')
    .option('--key-out <file>', 'write the private key to this new file, under a passphrase');
}

/** Finds the mistakes in the options, and gets the passphrase, before anything is asked of the server. */
export async function planExport(options: ExportOptions): Promise<ExportPlan> {
  const { out, keyOut, withKey = false } = options;
  const format = options.format ? FORMATS[options.format] : (EXTENSIONS[extname(out ?? '').toLowerCase()] ?? PEM);
  if (format === PKCS12 && keyOut) throw new QuaysideError('invalid', 'PKCS#12 holds the key itself; use --with-key');
  if ((format === DER || format === PKCS7) && withKey && !keyOut) {
    throw new QuaysideError('invalid', 'This format cannot hold a key; use --key-out');
  }
  const withPrivateKey = withKey || keyOut !== undefined;
  const needsPassphrase = withPrivateKey || format === PKCS12;
  if (!needsPassphrase && (options.askPassphrase || options.passphraseStdin || options.passphraseEnv)) {
    throw new QuaysideError('invalid', 'A passphrase is only for PKCS#12, --with-key or --key-out');
  }
  requireNewFiles(out, keyOut);
  const passphrase = needsPassphrase ? await readNewPassphrase(options) : undefined;
  return { request: { format, withPrivateKey, passphrase }, out, keyOut };
}

export async function exportAs(client: QuaysideClient, site: string, name: string, plan: ExportPlan): Promise<void> {
  const { request, out, keyOut } = plan;
  const { content, encryptedKey } = await client.certificate.exportCertificate({ site, name, ...request });
  if (keyOut === undefined) {
    writeNewFile(out, Buffer.concat([content, encryptedKey]), { isSecret: request.withPrivateKey });
  } else {
    writeNewFile(keyOut, encryptedKey, { isSecret: true });
    writeNewFile(out, content);
  }
  if (request.format === PKCS12 && !request.withPrivateKey) console.error('It holds no private key; see --with-key.');
}
