import { createHash } from 'node:crypto';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Storage } from '@quayside/storage';
import { chunksOf } from './chunks.ts';
import { versionKeyOf } from './staging/layout.ts';

/** The bytes of one upload, whatever has happened to its path since. */
export interface Version {
  readonly size: number;
  readonly modified: Date;
  /** Reads it from the start. If it is not what was uploaded, it throws in place of ending. It holds nothing open after. */
  chunks(): AsyncGenerator<Buffer>;
}

/** With no `sha256`, the content is not checked. */
export async function openVersion(storage: Storage, versionId: string, sha256?: string): Promise<Version> {
  const key = versionKeyOf(versionId);
  const gone = new QuaysideError('notFound', 'The kept copy of the file is gone');
  const entry = await storage.stat(key);
  if (!entry) throw gone;
  return {
    size: entry.size,
    modified: entry.modified,
    async *chunks() {
      const file = await storage.open(key, 'read').catch((error: unknown) => {
        throw hasCode(error, 'notFound') ? gone : error;
      });
      try {
        const hash = createHash('sha256');
        for await (const chunk of chunksOf(file, 0, entry.size)) {
          if (sha256) hash.update(chunk);
          yield chunk;
        }
        // A kept copy is a hard link, so a program that writes into the published file changes it too.
        if (sha256 && hash.digest('hex') !== sha256) {
          throw new QuaysideError('conflict', 'Another program changed the file after it was uploaded');
        }
      } finally {
        await file.close();
      }
    },
  };
}
