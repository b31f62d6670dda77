import type { Folder } from '@quayside/contracts/vfs/v1/folders';
import { EncryptionPolicy } from '@quayside/storage';
import type { Tree } from '../sites/tree.ts';
import type { Setting } from './locations.ts';

export function settingOf({ encrypted, encryptSubfolders = encrypted }: Folder): Setting | null {
  return encryptSubfolders === undefined ? null : { files: encrypted, subfolders: encryptSubfolders };
}

export function isEncrypted({ storage }: Tree, folder: string): boolean {
  const { volume, key } = storage.route(folder);
  const spec = volume.storage?.encryption;
  return spec !== undefined && new EncryptionPolicy(spec).encryptsIn(key);
}
