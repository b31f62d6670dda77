import { create, fromJsonString, toJsonString } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { stableId } from '@quayside/contracts';
import type { FileDetail } from '@quayside/contracts/events/v1/event';
import { CommitRequestSchema } from '@quayside/contracts/vfs/v1/journal';
import { hasCode, QuaysideError } from '@quayside/errors';
import { lineageOf, parentOf, type FileSystem } from '@quayside/filesystem';
import { namesFor, type WhenExists } from '@quayside/transfer';
import type { Attempt } from '../actions/action.ts';
import type { RunFile } from '../language/context.ts';
import { SiteFiles } from './site-files.service.ts';

export interface WriteMemo {
  /** Counts the commits that were refused. The next one needs a new ID. */
  readonly refusals?: number;
  /** The CommitRequest that may have been sent, as JSON. */
  readonly commit?: string;
}

export interface SiteWrite {
  readonly path: string;
  readonly whenExists: WhenExists;
  readonly createFolders: boolean;
  /** Nothing is published unless this ends without an error. */
  content(): AsyncIterable<Uint8Array>;
}

/** Puts an action's output in the site's tree, once however often the action is repeated. */
@Injectable()
export class SiteWriter {
  constructor(private readonly files: SiteFiles) {}

  /** Undefined if the file was skipped. */
  async write(attempt: Attempt<WriteMemo>, write: SiteWrite): Promise<RunFile | undefined> {
    let { refusals = 0 } = attempt.memo ?? {};
    if (attempt.memo?.commit) {
      const committed = await this.commitAgain(attempt.memo.commit);
      if (committed) return runFileOf(committed);
      await attempt.save({ refusals: ++refusals });
    }
    const files = this.files.of(attempt, this.savingJournal(attempt, refusals), attempt.actor?.userId);
    if (write.createFolders) await makeFolders(files, parentOf(write.path));
    for (const path of namesFor(write.path, write.whenExists)) {
      try {
        return runFileOf(await publish(files, path, stableId(attempt.id, refusals, path), write));
      } catch (error) {
        if (!hasCode(error, 'alreadyExists', 'isAFolder')) throw error;
        if (error.code === 'isAFolder' && write.whenExists === 'overwrite') {
          throw new QuaysideError('isAFolder', `Cannot write ${path}: a folder has that name`, { cause: error });
        }
      }
    }
    if (write.whenExists === 'skip') return undefined;
    throw new QuaysideError('alreadyExists', `${write.path} exists already`);
  }

  /** The journal gives a repeated request its first outcome, wherever the file has gone since. */
  private async commitAgain(json: string): Promise<FileDetail | undefined> {
    try {
      return (await this.files.journal.commit(fromJsonString(CommitRequestSchema, json))).file;
    } catch (error) {
      if (hasCode(error, 'unavailable', 'internal')) throw error;
      return undefined;
    }
  }

  /** A journal that saves the request to publish a file before it sends it. */
  private savingJournal(attempt: Attempt<WriteMemo>, refusals: number): SiteFiles['journal'] {
    const { journal } = this.files;
    let savedId: string | undefined;
    return {
      ...journal,
      async commit(init) {
        const request = create(CommitRequestSchema, init);
        if (request.change.case === 'publish' && request.id !== savedId) {
          await attempt.save({ refusals, commit: toJsonString(CommitRequestSchema, request) });
          savedId = request.id;
        }
        // This code tells the upload that the outcome is not known, so that it leaves the staged file alone.
        if (attempt.signal.aborted) throw new QuaysideError('internal', 'The run was cut off');
        return journal.commit(request);
      },
    };
  }
}

async function publish(files: FileSystem, path: string, id: string, write: SiteWrite): Promise<FileDetail | undefined> {
  const upload = await files.openUpload(path, { id, exclusive: write.whenExists !== 'overwrite' });
  try {
    await upload.writeAll(write.content());
  } catch (error) {
    await upload.discard();
    throw error;
  }
  return upload.commit();
}

async function makeFolders(files: FileSystem, folder: string): Promise<void> {
  for (const path of lineageOf(folder).toReversed().slice(1)) {
    await files.makeFolder(path).catch((error: unknown) => {
      if (!hasCode(error, 'alreadyExists')) throw error;
    });
  }
}

function runFileOf(detail: FileDetail | undefined): RunFile {
  if (!detail) throw new Error('The journal did not describe the file');
  return {
    path: detail.path,
    versionId: detail.versionId || undefined,
    bytes: Number(detail.bytes),
    sha256: detail.sha256,
  };
}
