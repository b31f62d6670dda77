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
