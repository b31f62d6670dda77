import { damagedKey, keyFromBlob, refusal, type SshPublicKey } from './key-blob.ts';
import { readEntries } from './key-text.ts';

/** Reads one or more public keys: OpenSSH lines, RFC 4716 (which PuTTY saves) or PEM. Refuses a text with none. */
export function parsePublicKeys(text: string): SshPublicKey[] {
  const keys = readEntries(text, {
    key({ blob, comment, prefix }) {
      if (prefix === '') return keyFromBlob(blob, comment);
      throw refusal(
        'there is text before the key type; authorized_keys options such as from= or command= would not be enforced, so remove them',
      );
    },
    other(line) {
      if (/^(SHA256|MD5):/i.test(line)) throw refusal('this is a fingerprint; give the public key itself');
      if (/^(ssh|ecdsa)-\S+\s/.test(line)) throw damagedKey();
      throw refusal('this is not an SSH public key; expected a line such as "ssh-ed25519 AAAA...", RFC 4716 or PEM');
    },
  });
  if (keys.length === 0) throw refusal('there is no SSH public key in this text');
  return keys;
}

/** RFC 4716. No line may pass 72 bytes, and no header's value 1024. */
export function toRfc4716({ blob, comment }: SshPublicKey): string {
  const header = comment === '' ? [] : [wrapHeader(`Comment: "${comment.slice(0, 250).toWellFormed()}"`)];
  const body = blob.toString('base64').match(/.{1,70}/g) ?? [];
  return ['---- BEGIN SSH2 PUBLIC KEY ----', ...header, ...body, '---- END SSH2 PUBLIC KEY ----', ''].join('\n');
}

function wrapHeader(header: string): string {
  const lines: string[] = [];
  let line = '';
  for (const character of header) {
    // A line that began with a space would lose it to readers that trim.
    if (Buffer.byteLength(line) >= (character === ' ' ? 70 : 64)) {
      lines.push(line);
      line = '';
    }
    line += character;
  }
  return [...lines, line].join('\\\n');
}
