import { Injectable } from '@nestjs/common';
import { millisecondsOf, type EventInit } from '@quayside/contracts';
import { WhenExists, type UploadAction as UploadSettings } from '@quayside/contracts/rules/v1/actions';
import type { Violation } from '@quayside/errors';
import { absolutePath } from '@quayside/filesystem';
import { NodeActivity } from '@quayside/nodes';
import { Metrics } from '@quayside/service';
import { deliver, openRemote, pathBelow, type Delivered, type RenamePlan } from '@quayside/transfer';
import { Connections } from '../connections/connections.service.ts';
import { SiteFiles } from '../files/site-files.service.ts';
import { SiteWriter, type WriteMemo } from '../files/site-writer.service.ts';
import { fileOf } from '../language/context.ts';
import { expandPath } from '../language/templates.ts';
import type { Action, Attempt, Outcome, RetryPolicy } from './action.ts';

const DEFAULT_RETRIES = 10;
const DEFAULT_RETRY_DELAY_MS = 30_000;

const WHEN_EXISTS = {
  [WhenExists.UNSPECIFIED]: 'overwrite',
  [WhenExists.OVERWRITE]: 'overwrite',
  [WhenExists.SKIP]: 'skip',
  [WhenExists.NUMERATE]: 'numerate',
  [WhenExists.FAIL]: 'fail',
} as const;

type Memo = WriteMemo & { readonly plan?: RenamePlan; readonly round?: number };
type Sent = { readonly result: Delivered; readonly versionId?: string };

@Injectable()
export class UploadAction implements Action<UploadSettings, Memo> {
  readonly needsFile = true;
  private readonly bytes: ReturnType<Metrics['counter']>;

  constructor(
    private readonly connections: Connections,
    private readonly files: SiteFiles,
    private readonly writer: SiteWriter,
    private readonly activity: NodeActivity,
    metrics: Metrics,
  ) {
    this.bytes = metrics.counter<string>('delivered_bytes_total', 'Bytes of the files that were delivered');
  }

  templates({ to }: UploadSettings): Record<string, string> {
    return { to };
  }

  *check({ to }: UploadSettings): Generator<Violation> {
    if (to.split('/').includes('..') || to.split('/').at(-1) === '.') {
      yield { field: 'to', message: 'expected a path with no "..", that ends in a name or in "/"' };
    }
    if (/^\/?~\//.test(to)) {
      yield { field: 'to', message: 'cannot start with "~"; for the folder where a session starts, write "./"' };
    }
    if (/\p{Cc}/u.test(to)) yield { field: 'to', message: 'cannot hold a line break or other control character' };
    if (/^\w+:\/\//.test(to)) yield { field: 'to', message: 'expected a path; a URL belongs in a connection' };
  }

  resource({ connection }: UploadSettings): string | undefined {
    return connection === '' ? undefined : `connection/${connection.toLowerCase()}`;
  }

  retryPolicy({ retries = DEFAULT_RETRIES, retryDelay }: UploadSettings): RetryPolicy {
    return { retries, delayMs: millisecondsOf(retryDelay, DEFAULT_RETRY_DELAY_MS) };
  }

  async run(settings: UploadSettings, attempt: Attempt<Memo>): Promise<Outcome> {
    const template = settings.to.endsWith('/') ? `${settings.to}%SOURCE.FILE_NAME%` : settings.to;
    const path = expandPath(template, attempt.context);
    const startedAt = performance.now();
    const { result, versionId } = await (settings.connection === ''
      ? this.toSite(settings, absolutePath(path), attempt)
      : this.toConnection(settings, path, attempt));
    if (result.skipped) return { message: `Skipped, as ${result.url} exists already` };

    this.bytes.inc(result.bytes);
    const file = {
      path: fileOf(attempt.context).path,
      destination: result.url,
      bytes: BigInt(result.bytes),
      sha256: result.sha256,
      milliseconds: BigInt(Math.round(performance.now() - startedAt)),
    };
    const event: EventInit = { type: 'file.delivered', file };
    return { message: `Delivered to ${result.url}`, events: [event], versionId };
  }

  private async toConnection(settings: UploadSettings, path: string, attempt: Attempt<Memo>): Promise<Sent> {
    const connection = await this.connections.settingsOf(attempt.site, settings.connection, attempt.actor?.userId);
    const { memo, round } = attempt;
    const remote = await openRemote(connection, attempt.signal);
    try {
      const result = await deliver(remote, {
        id: attempt.id,
        path: pathBelow(connection.url, path),
        whenExists: WHEN_EXISTS[settings.whenExists],
        createFolders: settings.createFolders,
        content: () => this.activity.of(attempt.site).outboundUploads.through(this.files.read(attempt)),
        checkpoint: {
          plan: memo?.plan,
          isStale: memo?.round !== round,
          save: (plan) => attempt.save({ plan, round }),
          // Two logins may lead to one folder.
          reserve: (plan) => attempt.reserve(plan.url.replace(/\/\/[^/]*@/, '//'), { plan, round }),
        },
      });
      return { result };
    } finally {
      remote.close();
    }
  }

  private async toSite(settings: UploadSettings, path: string, attempt: Attempt<Memo>): Promise<Sent> {
    const written = await this.writer.write(attempt, {
      path,
      whenExists: WHEN_EXISTS[settings.whenExists],
      createFolders: settings.createFolders,
      content: () => this.files.read(attempt),
    });
    if (!written) return { result: { skipped: true, url: path } };
    const { bytes = 0, sha256 = '', versionId } = written;
    return { result: { skipped: false, url: written.path, bytes, sha256 }, versionId };
  }
}
