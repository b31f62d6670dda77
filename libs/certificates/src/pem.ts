import { decodeKeyText } from '@quayside/text';
import { damaged, refusal } from './refusal.ts';

export interface Block {
  /** Such as "CERTIFICATE". Empty if the file has no armour. */
  readonly label: string;
  readonly der: Buffer;
  /** The cipher and IV of a key in OpenSSL's traditional encryption: "AES-256-CBC,0A1B…". */
  readonly dekInfo?: string;
}

const BEGIN = /[-–—]+ ?BEGIN ([A-Z0-9# ]{1,60}?) ?[-–—]+/;
const END = /[-–—] ?END [A-Z0-9# ]{1,60}/;
const DEK_INFO = /DEK-Info:\s*([\w-]+,[0-9A-F]+)/i;
const JAVA_KEYSTORES = ['feedfeed', 'cececece'];

export function toPem(label: string, der: Buffer): string {
  return `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}

/** The binary pieces of a file in DER, PEM or bare base64. Text around PEM blocks is passed over. */
export function blocksOf(file: Uint8Array): Block[] {
  const bytes = Buffer.from(file);
  if (isBinary(bytes)) return [{ label: '', der: bytes }];
  if (JAVA_KEYSTORES.includes(bytes.toString('hex', 0, 4))) {
    throw refusal('this is a Java keystore (JKS); convert it with "keytool -importkeystore -deststoretype pkcs12"');
  }
  const text = textOf(bytes);
  const [before = '', ...pieces] = text.split(BEGIN);
  if (END.test(before)) throw damaged();
  if (pieces.length === 0) return [unarmoured(text)];
  return pieces.flatMap((label, index) => (index % 2 === 0 ? [blockOf(label, pieces[index + 1] ?? '')] : []));
}

function isBinary(bytes: Buffer): boolean {
  const length = bytes[1] ?? 0;
  return bytes[0] === 0x30 && (length >= 0x80 || length + 2 === bytes.length);
}

/** Undoes what JSON strings, mail programs and web pages do to PEM. */
function textOf(bytes: Buffer): string {
  try {
    return decodeKeyText(bytes)
      .replace(/\\r|\\n/g, '\n')
      .replace(/[\uFEFF\u200B]/g, '')
      .replace(/[^\S\n]+/g, ' ')
      .replace(/^[ >]+/gm, '')
      .replace(/[-–—]+/g, (dashes) => dashes.slice(0, 5));
  } catch {
    throw unknownFormat('');
  }
}

function blockOf(label: string, rest: string): Block {
  if (/^(OPENSSH|SSH2|PGP) /.test(label)) throw unknownFormat(label);
  const [body = '', ...after] = rest.split(END);
  const der = fromBase64(
    body
      .replace(/Proc-Type:\s*\S+/i, '')
      .replace(DEK_INFO, '')
      .replace(/[-–—]+$/, ''),
  );
  if (!der || after.length !== 1) throw damaged();
  return { label, der, dekInfo: DEK_INFO.exec(body)?.[1] };
}

function unarmoured(text: string): Block {
  if (text.trim() === '') throw refusal('the file is empty');
  const der = fromBase64(text);
  if (!der || !isBinary(der)) throw unknownFormat(text);
  return { label: '', der };
}

function fromBase64(text: string): Buffer | undefined {
  const digits = text.replace(/\s/g, '');
  return /^[A-Za-z0-9+/]+={0,2}$/.test(digits) ? Buffer.from(digits, 'base64') : undefined;
}

function unknownFormat(text: string): Error {
  if (text.startsWith('PGP')) return refusal('this is OpenPGP data, not an X.509 certificate or its key');
  if (/^(OPENSSH|SSH2|PuTTY-User-Key|ssh-|ecdsa-)/.test(text)) {
    return refusal('this is an SSH key, not an X.509 certificate or its key');
  }
  return refusal('this is not a certificate or key; expected PEM, DER, PKCS#7 or PKCS#12');
}
