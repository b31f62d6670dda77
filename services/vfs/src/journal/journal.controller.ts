import {
  JournalService as Contract,
  type CommitRequest,
  type CommitResponseSchema,
  type GetOutcomeRequest,
  type GetOutcomeResponseSchema,
  type ReportRequest,
  type ReportResponseSchema,
  type Quota,
  type ReserveRequest,
  type ReserveResponseSchema,
} from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { invalidField, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { sitePath } from '@quayside/filesystem';
import { RpcController, type Reply } from '@quayside/service';
import { sealedTagOf } from '@quayside/storage';
import { QuotasService } from '../quotas/quotas.service.ts';
import { provenanceOf } from './catalogue.repository.ts';
import { JournalService } from './journal.service.ts';

/** The gateway faces strangers, so it cannot put events of other types on record. */
const REPORTED_TYPES = new Set([
  'file.downloadStarted',
  'file.downloaded',
  'file.downloadFailed',
  'file.uploadFailed',
  'file.uploadVerified',
  'file.uploadVerificationFailed',
  'file.downloadVerified',
  'file.downloadVerificationFailed',
  'access.denied',
]);

@RpcController(Contract)
export class JournalController {
  constructor(
    private readonly journal: JournalService,
    private readonly quotas: QuotasService,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  async commit(request: CommitRequest): Reply<typeof CommitResponseSchema> {
    const { file } = await this.journal.commit({ ...request, path: sitePath(request.path) });
    return { file };
  }

  async getOutcome({ id }: GetOutcomeRequest): Reply<typeof GetOutcomeResponseSchema> {
    return { committed: await this.journal.isCommitted(id) };
  }

  async reserve(request: ReserveRequest): Reply<typeof ReserveResponseSchema> {
    const granted = await this.quotas.reserve({ ...request, path: sitePath(request.path) }, request.quota as Quota);
    return { bytes: granted === undefined ? undefined : BigInt(granted) };
  }

  async report({ event, tag }: ReportRequest): Reply<typeof ReportResponseSchema> {
    if (!event?.file || !REPORTED_TYPES.has(event.type))
      throw invalidField('event', 'expected the event of a transfer');
    if (tag === '') {
      event.traceId = event.id;
    } else {
      const { sha256, traceId } = await this.database.use((db) => provenanceOf(db, event.site, tag));
      if (sha256 === '' && event.type === 'file.downloadStarted') await this.refuseCiphertext(event.site, tag);
      event.file.sha256 = sha256;
      event.traceId = traceId;
    }
    await this.outbox.record(event);
    return {};
  }

  /** A view from just before a folder was encrypted takes a new file there for a plain one. */
  private async refuseCiphertext(site: string, tag: string): Promise<void> {
    const { sha256 } = await this.database.use((db) => provenanceOf(db, site, sealedTagOf(tag)));
    if (sha256 !== '')
      throw new QuaysideError('conflict', 'The file is encrypted, but its folder is not known to be; try again');
  }
}
