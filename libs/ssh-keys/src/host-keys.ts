import { algorithmOf, fingerprintOf, importBlob, refusal } from './key-blob.ts';
import { readEntries } from './key-text.ts';

export interface TrustedHostKey {
  readonly fingerprint: string;
  /** The key's type. Absent when only a fingerprint was given. */
  readonly algorithm?: string;
}

/**
 * Reads the keys that a server may show: public keys, known_hosts or ssh-keyscan lines, and SHA256 fingerprints.
 * Host names are not kept. Weak keys pass, as a scan lists them beside good ones and the client never asks for them.
 */
export function parseHostKeys(text: string): TrustedHostKey[] {
  const keys = readEntries<TrustedHostKey>(text, {
    key({ blob, prefix }) {
      if (prefix.startsWith('@revoked')) throw refusal('this key is marked @revoked; remove the line');
      if (prefix.startsWith('@')) throw refusal("@cert-authority lines are not supported; give the server's own key");
      const algorithm = algorithmOf(blob);
      if (algorithm !== 'ssh-dss') importBlob(blob);
      return { algorithm, fingerprint: fingerprintOf(blob) };
    },
    other(line) {
      const digest = /(?:^|\s)SHA256:([A-Za-z0-9+/]{43})=?\.?(?:\s|$)/i.exec(line)?.[1];
      if (digest !== undefined) return { fingerprint: `SHA256:${digest}` };
      if (/SHA256:/i.test(line)) throw refusal('a SHA256 fingerprint has 43 characters of base64 after the colon');
      if (/([0-9a-f]{2}:){15}/i.test(line)) {
        throw refusal('MD5 fingerprints are too weak; give the SHA256 fingerprint or the key');
      }
      throw refusal('this is not a host key; expected a public key, a known_hosts line or a SHA256: fingerprint');
    },
  });
  if (keys.length === 0) throw refusal('there is no host key in this text');
  return keys;
}
