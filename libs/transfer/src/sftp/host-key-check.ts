import { messageOf } from '@quayside/errors';
import { fingerprintOf, type TrustedHostKey } from '@quayside/ssh-keys';
import type { ServerHostKeyAlgorithm } from 'ssh2';
import { RemoteError } from '../remote.ts';

/** The signature algorithms of each type of key. RSA with SHA-1 is left out. */
const ALGORITHMS: Record<string, ServerHostKeyAlgorithm[]> = {
  'ssh-ed25519': ['ssh-ed25519'],
  'ecdsa-sha2-nistp256': ['ecdsa-sha2-nistp256'],
  'ecdsa-sha2-nistp384': ['ecdsa-sha2-nistp384'],
  'ecdsa-sha2-nistp521': ['ecdsa-sha2-nistp521'],
  'ssh-rsa': ['rsa-sha2-512', 'rsa-sha2-256'],
};

export interface HostKeyCheck {
  /** What to ask the server for, best first. */
  readonly algorithms: ServerHostKeyAlgorithm[];
  accepts(this: void, blob: Buffer): boolean;
}

/**
 * A server shows one of its keys for each connection, and a fingerprint does not tell which to ask for.
 * So after an unknown key this connects again, for as long as another type could be the trusted one.
 */
export async function withTrustedHostKey<Result>(
  server: string,
  trusted: readonly TrustedHostKey[],
  connect: (check: HostKeyCheck) => Promise<Result>,
): Promise<Result> {
  const mayBeTrusted = (type: string): boolean => trusted.some(({ algorithm = type }) => algorithm === type);
  const unknown = new Map<string, string>();
  const typesLeft = (): string[] => Object.keys(ALGORITHMS).filter((type) => !unknown.has(type));
  const accepts = (blob: Buffer): boolean => {
    const fingerprint = fingerprintOf(blob);
    if (trusted.some((key) => key.fingerprint === fingerprint)) return true;
    unknown.set(blob.toString('latin1', 4, 4 + blob.readUInt32BE()), fingerprint);
    return false;
  };

  for (;;) {
    const types = typesLeft().toSorted((a, b) => Number(mayBeTrusted(b)) - Number(mayBeTrusted(a)));
    try {
      return await connect({ algorithms: types.flatMap((type) => ALGORITHMS[type] ?? []), accepts });
    } catch (error) {
      const sawAnother = typesLeft().length < types.length;
      if (sawAnother && typesLeft().some(mayBeTrusted)) continue;
      const hasNoOther = unknown.size > 0 && messageOf(error).includes('no matching host key');
      if (!sawAnother && !hasNoOther) throw error;
      const shown = [...unknown].map(([type, fingerprint]) => `${type} ${fingerprint}`).join(', ');
      const message = `The host key of ${server} is not trusted: it showed ${shown}. If its owner confirms that key, give it as the hostKey`;
      throw new RemoteError('denied', message, { permanent: true });
    }
  }
}
