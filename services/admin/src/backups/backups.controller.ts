import * as api from '@quayside/contracts/admin/v1/backups';
import { QuaysideError } from '@quayside/errors';
import { RpcController, Settings, type CallContext, type Reply } from '@quayside/service';
import { decodeText } from '@quayside/text';
import { openArchive } from './archive.ts';
import { BackupRestorer } from './backup.restorer.ts';
import { BackupWriter } from './backup.writer.ts';

@RpcController(api.BackupService)
export class BackupsController {
  constructor(
    private readonly writer: BackupWriter,
    private readonly restorer: BackupRestorer,
    private readonly settings: Settings,
  ) {}

  createBackup(
    { passphrase, sites }: api.CreateBackupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateBackupResponseSchema> {
    return this.writer.write({ passphrase, sites, by: { actor } });
  }

  /** Whoever writes a site's rules need not run the server, so they choose neither the passphrase nor whether they may. */
  async createBackupForRule({
    site,
    rule,
  }: api.CreateBackupForRuleRequest): Reply<typeof api.CreateBackupForRuleResponseSchema> {
    const allowed = this.settings.optional('BACKUP_SITES')?.split(',') ?? [];
    if (!allowed.some((name) => name.trim() === site)) {
      throw new QuaysideError(
        'denied',
        `Rules of the site "${site}" may make no backup: QUAYSIDE_BACKUP_SITES lacks it`,
      );
    }
    const passphrase = decodeText(this.settings.file('BACKUP_PASSPHRASE_FILE')).replace(/\n+$/, '');
    const { archive } = await this.writer.write({ passphrase, sites: [], by: { site, rule } });
    return { archive };
  }

  async inspectBackup({
    archive,
    passphrase,
  }: api.InspectBackupRequest): Reply<typeof api.InspectBackupResponseSchema> {
    return { summary: (await openArchive(archive, passphrase)).summary };
  }

  async restoreBackup(
    request: api.RestoreBackupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RestoreBackupResponseSchema> {
    const content = await openArchive(request.archive, request.passphrase);
    const { sites, shared } = await this.restorer.restore(content, request, actor);
    return { summary: content.summary, sites, server: shared };
  }
}
