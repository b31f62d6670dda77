import { createPublicKey } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import { algorithmOf, blobOf, damagedKey, fieldCountOf, refusal, refuseUnsupported } from './key-blob.ts';
import { splitFields } from './wire.ts';

/** A public key as a text holds it, not yet checked. */
export interface KeyEntry {
  readonly blob: Buffer;
  readonly comment: string;
  /** What stands before the algorithm's name: options in authorized_keys, hosts in known_hosts. */
  readonly prefix: string;
}

export interface EntryReader<T> {
  key(entry: KeyEntry): T;
  /** Gets each line that is neither a key, a comment nor blank. */
  other(line: string): T;
}

const KEY_START = /(?:^|\s)((?:ssh|ecdsa|sk)-[\w@.-]+)(?=\s+AAAA|$)/;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** Undoes what editors and mail programs do to a key. */
export function linesOf(text: string): string[] {
  return text.split(/\r+\n|\r|\n/).map((line) => line.replace(/[\uFEFF\u200B]/g, '').trim());
}

/** Reads every public key in `text`. A refusal names the line when there are several. */
export function readEntries<T>(text: string, reader: EntryReader<T>): T[] {
  if (/PRIVATE KEY ?-|PuTTY-User-Key-File-/.test(text)) throw privateKeyGiven(text);
  const lines = linesOf(text);
  const total = lines.length;
  const isOneLine = lines.filter(Boolean).length === 1;
  const results: T[] = [];
  for (let line = lines.shift(); line !== undefined; line = lines.shift()) {
    if (line === '' || line.startsWith('#')) continue;
    const lineNumber = total - lines.length;
    try {
      const entry = takeRfc4716(line, lines) ?? takePem(line, lines) ?? takeOpenSsh(line, lines);
      results.push(entry ? reader.key(entry) : reader.other(line));
    } catch (cause) {
      if (isOneLine || !(cause instanceof QuaysideError)) throw cause;
      throw new QuaysideError('invalid', `line ${lineNumber}: ${cause.message}`, { cause });
    }
  }
  return results;
}

function privateKeyGiven(text: string): QuaysideError {
  return text.includes('PuTTY-User-Key-File-')
    ? refusal('this is a PuTTY private key (.ppk); keep it secret, and give what "Save public key" in PuTTYgen writes')
    : refusal('this is a private key; keep it secret, and give the public key (the .pub file)');
}

function takeRfc4716(first: string, lines: string[]): KeyEntry | undefined {
  if (!/^-+ ?BEGIN SSH2 PUBLIC KEY ?-+$/.test(first)) return undefined;
  // RFC 4716 section 3.3: a backslash continues a header on the next line.
  const body = takeBlock(lines).join('\n').replaceAll('\\\n', '').split('\n');
  const comment = body.map((line) => /^comment:\s*(.*)$/i.exec(line)?.[1]).find((value) => value !== undefined) ?? '';
  const base64 = body.filter((line) => !line.includes(':')).join('');
  if (!BASE64.test(base64)) throw damagedKey();
  return { blob: Buffer.from(base64, 'base64'), comment: comment.replace(/^"(.*)"$/, '$1'), prefix: '' };
}

function takePem(first: string, lines: string[]): KeyEntry | undefined {
  const label = /^-----BEGIN ([A-Z0-9 ]+)-----$/.exec(first)?.[1];
  if (label === undefined) return undefined;
  if (label.startsWith('PGP')) throw refusal('this is OpenPGP data, not an SSH key');
  if (label.includes('CERTIFICATE')) throw refusal('this is an X.509 certificate, not an SSH key');
  const key = Buffer.from(takeBlock(lines).join(''), 'base64');
  try {
    const type = label === 'RSA PUBLIC KEY' ? 'pkcs1' : 'spki';
    return { blob: blobOf(createPublicKey({ key, format: 'der', type })), comment: '', prefix: '' };
  } catch (cause) {
    throw cause instanceof QuaysideError ? cause : damagedKey(cause);
  }
}

function takeBlock(lines: string[]): string[] {
  const end = lines.findIndex((line) => /^-+ ?END /.test(line));
  if (end < 0) throw damagedKey();
  return lines.splice(0, end + 1).slice(0, -1);
}

/** A key's own length fields say where it ends, so one that mail has wrapped can be joined again. */
function takeOpenSsh(first: string, lines: string[]): KeyEntry | undefined {
  const match = KEY_START.exec(first);
  const algorithm = match?.[1];
  if (!match || algorithm === undefined) return undefined;
  const fieldCount = fieldCountOf(algorithm);
  if (fieldCount === undefined) refuseUnsupported(algorithm);

  let rest = first.slice(match.index + match[0].length).trim();
  let base64 = '';
  let isWrapped = false;
  while (splitFields(Buffer.from(base64, 'base64')).fields.length < (fieldCount ?? 0)) {
    if (rest === '') {
      rest = lines.shift() ?? '';
      isWrapped = true;
    }
    const word = /^\S*/.exec(rest)?.[0] ?? '';
    if (word === '' || !BASE64.test(word)) throw damagedKey();
    base64 += word;
    rest = rest.slice(word.length).trim();
  }
  const next = lines[0] ?? '';
  if (isWrapped && rest === '' && !KEY_START.test(next) && !/^(#|-|AAAA|SHA256:)/.test(next)) {
    rest = lines.shift() ?? '';
  }

  const blob = Buffer.from(base64, 'base64');
  if (algorithmOf(blob) !== algorithm) throw damagedKey();
  const comment = base64.length % 4 === 0 ? rest : rest.replace(/^=+\s*/, '');
  return { blob, comment, prefix: first.slice(0, match.index).trim() };
}
