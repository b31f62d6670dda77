import { randomBytes, randomUUID } from 'node:crypto';
import * as api from '@quayside/contracts/keys/v1/folder_keys';
import { Database, type Transaction } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { RpcController, type Reply } from '@quayside/service';
import { Vault } from '../vault/vault.service.ts';

const BINDING = ['folderKey'];

@RpcController(api.FolderKeyService)
export class FolderKeysController {
  constructor(
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly outbox: Outbox,
  ) {}

  async getFolderKeys({ site }: api.GetFolderKeysRequest): Reply<typeof api.GetFolderKeysResponseSchema> {
    let sealed = await this.database.use((db) => sealedKeysOf(db, site));
    if (sealed.length === 0) sealed = await this.database.transaction((tx) => this.makeFirst(tx, site));
    return { keys: await Promise.all(sealed.map((key) => this.vault.open([...BINDING, site], key))) };
  }

  private async makeFirst(tx: Transaction, site: string): Promise<Buffer[]> {
    await this.database.lock(tx, `folder keys/${site}`);
    const made = await sealedKeysOf(tx, site);
    if (made.length > 0) return made;
    const sealed = this.vault.seal([...BINDING, site], randomBytes(32));
    await tx.query('INSERT INTO folder_keys (id, site, sealed_key) VALUES ($1, $2, $3)', [randomUUID(), site, sealed]);
    await this.outbox.add(tx, { type: 'folderKey.created', site });
    return [sealed];
  }
}

async function sealedKeysOf(db: Transaction, site: string): Promise<Buffer[]> {
  const sql = 'SELECT sealed_key AS key FROM folder_keys WHERE site = $1 ORDER BY created_at DESC, id';
  return (await db.query<{ key: Buffer }[]>(sql, [site])).map(({ key }) => key);
}
