import type { StorageSpec } from '@quayside/contracts/vfs/v1/storage';
import { QuaysideError } from '@quayside/errors';
import { DiskStorage } from './disk/disk-storage.ts';
import type { Storage } from './storage.ts';

export function openStorage(spec: StorageSpec | undefined): Storage {
  if (spec?.kind.case !== 'disk') throw new QuaysideError('unsupported', 'This kind of storage is not known here');
  return new DiskStorage(spec.kind.value.folder);
}
