import type { Type } from '@nestjs/common';
import * as api from '@quayside/contracts/api/v1/backup_parts';
import { RpcController, type Reply } from '@quayside/service';
import { BackupParts } from './backup-parts.ts';
import type { BackupPlan } from './plan.ts';

/** The providers of a service whose part of a backup is its tables and nothing more. */
export function backupControllerOf(plan: BackupPlan): Type[] {
  @RpcController(api.BackupPartService)
  class BackupPartController {
    constructor(private readonly parts: BackupParts) {}

    async readBackupPart({ scope }: api.ReadBackupPartRequest): Reply<typeof api.ReadBackupPartResponseSchema> {
      return { part: await this.parts.read(plan, scope) };
    }

    async restoreBackupPart(request: api.RestoreBackupPartRequest): Reply<typeof api.RestoreBackupPartResponseSchema> {
      await this.parts.restore(plan, request);
      return {};
    }
  }
  return [BackupParts, BackupPartController];
}
