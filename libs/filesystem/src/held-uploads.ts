import { hasCode } from '@quayside/errors';
import { chunksOf } from './chunks.ts';
import type { Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';
import { stateOf } from './staging/layout.ts';
import type { StagedFile } from './staging/staged-file.ts';
import { mayOverwrite, type UploadPlan } from './upload-plan.ts';

export async function heldAt(scope: Scope, path: string): Promise<string | undefined> {
  if (!scope.isTemporary(path)) return undefined;
  return (await scope.staging.keysOf(path)).find((key) => stateOf(key) === 'held');
}

/** A held upload was acknowledged, so before something else takes its name it is published, and rules get it. */
export async function publishHeld(scope: Scope, recorder: Recorder, path: string, heldKey: string): Promise<void> {
  try {
    await recorder.commit(path, { case: 'release', value: { heldKey, replace: mayOverwrite(scope, path) } });
  } catch (error) {
    if (!hasCode(error, 'notFound')) throw error;
  }
}

/** Clients close an upload that they cancel, and later send it again. Such a beginning simply gives way: this gives its key. */
export async function makeWayFor(
  file: StagedFile,
  plan: UploadPlan,
  scope: Scope,
  recorder: Recorder,
): Promise<string | undefined> {
  const { path, base } = plan;
  const held = await heldAt(scope, path);
  if (held === undefined || (base.kind === 'staged' && base.entry.key === held)) return held;
  if (await startsWith(file, scope, held)) return held;
  await publishHeld(scope, recorder, path, held);
  return undefined;
}

async function startsWith(file: StagedFile, { storage }: Scope, key: string): Promise<boolean> {
  const start = await storage.open(key, 'read').catch((error: unknown) => {
    if (!hasCode(error, 'notFound')) throw error;
  });
  if (!start) return false;
  try {
    let position = 0;
    for await (const chunk of chunksOf(start, 0, Infinity)) {
      const own = Buffer.allocUnsafe(chunk.length);
      if (!chunk.equals(own.subarray(0, await file.read(own, position)))) return false;
      position += chunk.length;
    }
    return true;
  } finally {
    await start.close();
  }
}
