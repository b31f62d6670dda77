import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { Crc32 } from './crc32.ts';

export type Algorithm = 'crc32' | 'md5' | 'sha1' | 'sha256' | 'sha512';

/** The hash of a stream. Calls must not overlap. */
export interface Hash {
  /** Once this resolves, the chunks may be reused. */
  update(chunks: readonly Buffer[]): Promise<void>;
  /** In lower-case hex. */
  digest(): string;
}

/** From native/hash.cc, which a machine with no compiler does without. */
const NativeHash = ((): (new (algorithm: Algorithm) => Hash) | undefined => {
  try {
    return createRequire(import.meta.url)('../../native/hash.node');
  } catch {
    return undefined;
  }
})();

/** It works beside the event loop if it can: there, SHA-256 would take as long as all the rest of an upload. */
export function startHash(algorithm: Algorithm): Hash {
  return NativeHash && algorithm !== 'crc32' ? new NativeHash(algorithm) : startHashOnEventLoop(algorithm);
}

export function startHashOnEventLoop(algorithm: Algorithm): Hash {
  const hash = algorithm === 'crc32' ? new Crc32() : createHash(algorithm);
  return {
    update: async (chunks) => chunks.forEach((chunk) => hash.update(chunk)),
    digest: () => hash.digest('hex'),
  };
}
