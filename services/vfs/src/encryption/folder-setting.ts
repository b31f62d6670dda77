import type { Folder } from '@quayside/contracts/vfs/v1/folders';
import { EncryptionPolicy } from '@quayside/storage';
import type { Tree } from '../sites/tree.ts';
import type { Setting } from './locations.ts';

export function settingOf({ encrypted, encryptSubfolders = encrypted }: Folder): Setting | null {
  return encryptSubfolders === undefined ? null : { files: encrypted, subfolders: encryptSubfolders };
}

export function encryptionAt(
  { storage }: Tree,
  folder: string,
): { encrypted: boolean; encryptSubfolders: boolean; converting: boolean } {
  const { volume, key } = storage.route(folder);
  const policy = new EncryptionPolicy(volume.storage?.encryption ?? { rules: [] });
  return {
    encrypted: policy.encryptsIn(key),
    encryptSubfolders: policy.encryptsBelow(key),
    converting: policy.isMixed(key),
  };
}
