import { createHash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { JournalService } from '@quayside/contracts/vfs/v1/journal';
import { ViewService } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { FileSystem, LiveView, mayOverwrite, Scope } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { Attempt } from '../actions/action.ts';
import { fileOf } from '../language/context.ts';

type Origin = Pick<Attempt, 'site' | 'signal'> & Partial<Pick<Attempt, 'actor' | 'run' | 'traceId'>>;

/** A site's whole tree, as rules see it. */
@Injectable()
export class SiteFiles {
  readonly journal: Client<typeof JournalService>;
  private readonly views: Client<typeof ViewService>;

  constructor(peers: Peers) {
    this.journal = peers.client(JournalService);
    this.views = peers.client(ViewService);
  }

  /** What is written into the home of the user `chargedTo` counts towards their quota. */
  of({ site, signal, actor, run, traceId }: Origin, journal = this.journal, chargedTo?: string): FileSystem {
    const view = new LiveView(() => this.views.getSiteView({ site, userId: chargedTo }, { signal }));
    return new FileSystem({ view, journal, actor: actor ?? {}, run, traceId });
  }

  /** Whether the user whose event fired the run could replace a file at the path. With no user, it is allowed. */
  async userMayOverwrite({ site, signal, actor }: Origin, path: string): Promise<boolean> {
    if (!actor?.userId) return true;
    const { view, userRights } = await this.views.getSiteView({ site, userId: actor.userId }, { signal });
    return view !== undefined && mayOverwrite(new Scope({ ...view, rights: userRights }), path);
  }

  /** The bytes of the run's file. */
  async *read(attempt: Attempt): AsyncGenerator<Buffer> {
    for await (const chunk of this.chunksOf(attempt)) {
      attempt.signal.throwIfAborted();
      yield chunk;
    }
  }

  private async *chunksOf(attempt: Attempt): AsyncGenerator<Buffer> {
    const { path, versionId, sha256 } = fileOf(attempt.context);
    const files = this.of(attempt);
    if (versionId) return yield* (await files.openVersion(versionId, sha256 || undefined)).chunks();
    const download = await files.openDownload(path);
    try {
      const hash = createHash('sha256');
      for await (const chunk of download.chunks()) {
        hash.update(chunk);
        yield chunk;
      }
      if (sha256 && hash.digest('hex') !== sha256) {
        throw new QuaysideError('notFound', `${path} has been replaced since the event`);
      }
    } finally {
      await download.close();
    }
  }
}
