import { exportCertificate, readCertificateFile } from '@quayside/certificates';
import { readPrivateKey, toEncryptedOpenSsh } from '@quayside/ssh-keys';

/** Whatever stretches a passphrase or parses a whole file. Arguments and results must survive a structured clone. */
export const JOBS = {
  readCertificateFile,
  exportCertificate,
  toEncryptedOpenSsh,
  readSshKey(text: string, passphrase?: string): { privateKey: string; publicKey: string } {
    const { privateKey, publicKey } = readPrivateKey(text, passphrase);
    return { privateKey, publicKey: publicKey.line };
  },
};

export type Jobs = typeof JOBS;

export interface Order {
  readonly job: keyof Jobs;
  readonly args: unknown[];
}

export type Answer = { result: unknown } | { refusal: string };
