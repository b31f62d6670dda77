import { stableId } from '@quayside/contracts';
import { QuaysideError } from '@quayside/errors';
import type { LiveView } from './live-view.ts';
import type { Recorder } from './recorder.ts';
import { shownOf } from './staging/staging.ts';
import type { UploadOptions } from './upload-plan.ts';
import type { Upload } from './upload.ts';

export type Progress =
  | { readonly state: 'unfinished'; readonly size: number; readonly touched: Date }
  | { readonly state: 'finished' }
  | { readonly state: 'unknown' };

/**
 * An upload in several sittings, which its owner finds again by a name, on any replica. Other uploads to its path
 * neither resume nor replace it, and it is published at most once.
 */
export class NamedUpload {
  private readonly id: string;

  constructor(
    private readonly view: LiveView,
    private readonly recorder: Recorder,
    private readonly path: string,
    name: string,
    private readonly openUpload: (options: UploadOptions) => Promise<Upload>,
  ) {
    const { site, owner } = view.last.view;
    this.id = stableId('upload', site, owner, path, name);
  }

  begin(options: Pick<UploadOptions, 'tentative' | 'expectedSize'> = {}): Promise<Upload> {
    return this.openUpload({ ...options, id: this.id, named: true });
  }

  resume(resumeAt: number, options: Pick<UploadOptions, 'tentative' | 'expectedSize'> = {}): Promise<Upload> {
    return this.openUpload({ ...options, id: this.id, named: true, resumeAt });
  }

  async progress(): Promise<Progress> {
    const scope = await this.view.current();
    const staged = await scope.staging.named(this.id).find(await scope.find(this.path));
    // A writer that was given up for dead may have finished after all, and left a copy behind.
    if (await this.recorder.isCommitted(this.id)) return { state: 'finished' };
    return staged ? { state: 'unfinished', size: staged.size, touched: staged.changed } : { state: 'unknown' };
  }

  async withdraw(): Promise<void> {
    const scope = await this.view.current();
    const [staging, path] = [scope.staging.named(this.id), await scope.find(this.path)];
    const keys = await staging.keysOf(path);
    const [stagedKey] = shownOf(keys);
    if (stagedKey === undefined) throw new QuaysideError('notFound', 'No such upload');
    await this.recorder.commit(path, { case: 'deleteFile', value: { stagedKey } });
    for (const key of keys) await staging.remove(key);
  }
}
