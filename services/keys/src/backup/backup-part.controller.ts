import { BackupParts, type BackupPlan } from '@quayside/backup';
import * as api from '@quayside/contracts/api/v1/backup_parts';
import { RpcController, type Reply } from '@quayside/service';
import { Vault } from '../vault/vault.service.ts';

const PLAN: BackupPlan = {
  leftOut: ['data_keys', 'pending_certificates'],
  merged: ['folder_keys'],
  shared: ['ssh_keys'],
};

/** The data keys go unwrapped, so that an archive needs only its passphrase, and not the master key. */
@RpcController(api.BackupPartService)
export class BackupPartController {
  constructor(
    private readonly parts: BackupParts,
    private readonly vault: Vault,
  ) {}

  async readBackupPart({ scope }: api.ReadBackupPartRequest): Reply<typeof api.ReadBackupPartResponseSchema> {
    const part = await this.parts.read(PLAN, scope);
    part.dataKeys = Object.fromEntries(await this.vault.reload());
    return { part };
  }

  async restoreBackupPart(request: api.RestoreBackupPartRequest): Reply<typeof api.RestoreBackupPartResponseSchema> {
    await this.parts.restore(PLAN, request, (tx) => this.vault.adopt(tx, request.part?.dataKeys ?? {}));
    return {};
  }
}
