import { parsePublicKeys, type SshPublicKey } from '@quayside/ssh-keys';
import type { Binding } from '../vault/envelope.ts';

/** A built-in or custom host key, as it is stored. */
export interface StoredHostKey {
  readonly site: string;
  readonly publicKey: string;
  readonly sealedKey: Buffer;
}

export function bindingOf({ site, publicKey }: Omit<StoredHostKey, 'sealedKey'>): Binding {
  return ['hostKey', site, publicKey];
}

export function describe(publicKey: string): { algorithm: string; fingerprint: string; publicKey: string } {
  const [{ algorithm, fingerprint }] = parsePublicKeys(publicKey) as [SshPublicKey];
  return { algorithm, fingerprint, publicKey };
}
