import type { CommitRequest } from '@quayside/contracts/vfs/v1/journal';
import { renameTarget, sitePath } from '@quayside/filesystem';
import type { Tree } from '../sites/tree.ts';

/** For a site that ignores case. Since the caller looked, someone may have made the same name in another spelling. */
export async function respelled(tree: Tree, request: CommitRequest): Promise<CommitRequest> {
  const path = await tree.spell(request.path);
  const { change } = request;
  if (change.case !== 'rename') return { ...request, path };
  const asked = sitePath(change.value.newPath);
  const newPath = renameTarget(path, await tree.spell(asked), asked);
  return { ...request, path, change: { case: 'rename', value: { ...change.value, newPath } } };
}
