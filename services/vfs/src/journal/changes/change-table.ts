import type { CommitRequest } from '@quayside/contracts/vfs/v1/journal';
import { QuaysideError } from '@quayside/errors';
import type { Change } from '../change.ts';
import { deleteFile } from './delete-file.change.ts';
import { hold } from './hold.change.ts';
import { makeFolder } from './make-folder.change.ts';
import { publish } from './publish.change.ts';
import { release } from './release.change.ts';
import { removeFolder } from './remove-folder.change.ts';
import { rename } from './rename.change.ts';
import { setTimes } from './set-times.change.ts';
import { transfer } from './transfer.change.ts';

export function changeOf({ path, change }: CommitRequest): Change {
  switch (change.case) {
    case 'publish':
      return change.value.hold ? hold(path, change.value) : publish(path, change.value);
    case 'release':
      return release(path, change.value);
    case 'deleteFile':
      return deleteFile(path, change.value);
    case 'rename':
      return change.value.copyKey === '' ? rename(path, change.value) : transfer(path, change.value);
    case 'makeFolder':
      return makeFolder(path);
    case 'removeFolder':
      return removeFolder(path);
    case 'setTimes':
      return setTimes(path, change.value);
    case undefined:
      throw new QuaysideError('invalid', 'The request names no change');
  }
}
