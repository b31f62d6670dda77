import { timestampDate } from '@bufbuild/protobuf/wkt';
import type { SetTimes } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import { catalogue, provenanceOf, uncatalogue } from '../catalogue.repository.ts';
import { existing, type Change } from '../change.ts';

export function setTimes(path: string, { accessedAt, modifiedAt }: SetTimes): Change {
  if (!accessedAt || !modifiedAt) throw new QuaysideError('invalid', 'Both times must be given');
  return {
    keys: [path],
    async check({ request, storage, db }) {
      const { kind, tag } = await existing(storage, path);
      if (kind === 'folder') return { event: { type: 'folder.touched', file: { path } } };
      const { sha256, traceId } = await provenanceOf(db, request.site, tag);
      return { event: { type: 'file.touched', traceId, file: { path, sha256 } }, tag };
    },
    apply: ({ storage }) =>
      storage.setTimes(path, { accessed: timestampDate(accessedAt), modified: timestampDate(modifiedAt) }),
    /** The time is part of a file's tag. */
    async record({ storage, db }, { event, tag }) {
      const entry = await storage.stat(path);
      if (!entry || !event.file?.sha256) return;
      await uncatalogue(db, event.site, tag);
      await catalogue(db, event.site, entry.tag, { sha256: event.file.sha256, traceId: event.traceId });
    },
  };
}
