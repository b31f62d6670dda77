import { Injectable } from '@nestjs/common';
import { BackupService } from '@quayside/contracts/admin/v1/backups';
import type { BackupAction as BackupSettings } from '@quayside/contracts/rules/v1/actions';
import { absolutePath, childOf } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Clock, Peers } from '@quayside/service';
import { SiteWriter, type WriteMemo } from '../files/site-writer.service.ts';
import type { Action, Attempt, Outcome } from './action.ts';

const TIMEOUT_MS = 600_000;

@Injectable()
export class BackupAction implements Action<BackupSettings, WriteMemo> {
  readonly needsFile = false;
  private readonly backups: Client<typeof BackupService>;

  constructor(
    private readonly writer: SiteWriter,
    private readonly clock: Clock,
    peers: Peers,
  ) {
    this.backups = peers.client(BackupService);
  }

  resource(): string {
    return 'backup';
  }

  async run({ folder }: BackupSettings, attempt: Attempt<WriteMemo>): Promise<Outcome> {
    const { site, run, signal } = attempt;
    const { archive } = await this.backups.createBackupForRule(
      { site, rule: run.rule },
      { signal, timeoutMs: TIMEOUT_MS },
    );
    const time = new Date(this.clock.now()).toISOString().replace(/[-:]|\.\d+/g, '');
    const output = await this.writer.write(attempt, {
      path: childOf(absolutePath(folder), `quayside-${time}.backup`),
      whenExists: 'numerate',
      createFolders: true,
      async *content() {
        yield archive;
      },
    });
    return { message: `Backed up to ${output?.path}`, output, versionId: output?.versionId };
  }
}
