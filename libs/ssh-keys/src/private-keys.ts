import { createPrivateKey, type KeyObject } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import ssh2 from 'ssh2';
import { algorithmOf, damagedKey, refusal, refuseUnsupported } from './key-blob.ts';
import { linesOf } from './key-text.ts';
import { type SshPrivateKey, toOpenSsh } from './openssh-private.ts';
import { requirePassphrase, wrongPassphrase } from './passphrase.ts';
import { readPuttyKey } from './putty-private.ts';
import { splitFields } from './wire.ts';

const PEM_BLOCK = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----([^]*?)-----END \1-----/;
const OPENSSH_MAGIC = 'openssh-key-v1\0';

/** Reads a private key in OpenSSH's format, PEM (PKCS#1, SEC 1, PKCS#8) or PuTTY's PPK. */
export function readPrivateKey(text: string, passphrase?: string): SshPrivateKey {
  try {
    return toOpenSsh(importKey(text, passphrase));
  } catch (cause) {
    throw cause instanceof QuaysideError ? cause : damagedKey(cause);
  }
}

function importKey(text: string, passphrase: string | undefined): KeyObject {
  if (text.includes('PuTTY-User-Key-File-')) return readPuttyKey(text, passphrase);
  const [block, label, body] = PEM_BLOCK.exec(linesOf(text).join('\n')) ?? [];
  if (block === undefined || body === undefined) throw notAPrivateKey(text);
  if (label === 'OPENSSH PRIVATE KEY') return importOpenSsh(Buffer.from(body, 'base64'), passphrase);
  if (body.includes('Proc-Type:')) return decryptPem(block, passphrase);
  // Pasting into a one-line field turns the line breaks into spaces.
  const pem = armour(label, Buffer.from(body, 'base64'));
  return label === 'ENCRYPTED PRIVATE KEY' ? decryptPem(pem, passphrase) : createPrivateKey(pem);
}

function decryptPem(key: string, passphrase: string | undefined): KeyObject {
  const phrase = requirePassphrase(passphrase);
  try {
    return createPrivateKey({ key, passphrase: phrase });
  } catch {
    throw wrongPassphrase();
  }
}

function importOpenSsh(bytes: Buffer, passphrase: string | undefined): KeyObject {
  const { fields } = splitFields(bytes.subarray(OPENSSH_MAGIC.length));
  const cipher = fields[0]?.toString();
  const keysStart = fields.slice(0, 3).reduce((sum, field) => sum + 4 + field.length, OPENSSH_MAGIC.length + 4);
  const [blob, secret] = splitFields(bytes.subarray(keysStart)).fields;
  if (!blob || !secret) throw damagedKey();
  refuseUnsupported(algorithmOf(blob));
  if (cipher !== 'none' && !/^aes\d+-(ctr|cbc|gcm@openssh\.com)$/.test(cipher ?? '')) {
    throw refusal('the cipher of this private key is not supported; change it with "ssh-keygen -p -Z aes256-ctr"');
  }
  const phrase = cipher === 'none' ? undefined : requirePassphrase(passphrase);
  const parsed = ssh2.utils.parseKey(armour('OPENSSH PRIVATE KEY', bytes), phrase);
  if (parsed instanceof Error) throw phrase === undefined ? damagedKey(parsed) : wrongPassphrase();
  return createPrivateKey(parsed.getPrivatePEM());
}

function armour(label: string | undefined, bytes: Buffer): string {
  return `-----BEGIN ${label}-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----`;
}

function notAPrivateKey(text: string): QuaysideError {
  if (text.includes('BEGIN PGP')) return refusal('this is OpenPGP data, not an SSH key');
  if (text.includes('BEGIN SSH2 ENCRYPTED PRIVATE KEY')) {
    return refusal(
      'this private key is in the ssh.com format; convert it with "puttygen KEY -O private-openssh -o NEW"',
    );
  }
  if (text.includes('PRIVATE KEY-----')) return damagedKey();
  if (/PUBLIC KEY|(ssh|ecdsa)-\S+\s+AAAA/.test(text)) return refusal('this is a public key; give the private key');
  return refusal('this is not an SSH private key; expected the OpenSSH, PEM or PuTTY (.ppk) format');
}
