import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { OwnPasswordService } from '@quayside/contracts/auth/v1/passwords';
import { ConnectionSchema, type Connection } from '@quayside/contracts/rules/v1/connections';
import { Database } from '@quayside/database';
import { invalidField, QuaysideError } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers, Settings } from '@quayside/service';
import { checkRemote, type RemoteSettings } from '@quayside/transfer';
import { ConnectionSecrets, SECRET_FIELDS, type Secrets } from './connection-secrets.service.ts';
import { ConnectionRow } from './connection.entity.ts';
import { EdgeDialler } from './edge-dialler.service.ts';
import { FipsMode } from './fips-mode.service.ts';

@Injectable()
export class Connections {
  readonly store: ResourceStore<typeof ConnectionSchema, ConnectionRow>;
  private readonly auth: Client<typeof OwnPasswordService>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
    private readonly fips: FipsMode,
    private readonly secrets: ConnectionSecrets,
    private readonly edges: EdgeDialler,
    private readonly settings: Settings,
    peers: Peers,
  ) {
    this.auth = peers.client(OwnPasswordService);
    this.store = stores.of({
      schema: ConnectionSchema,
      entity: ConnectionRow,
      prepare: (draft) => this.prepare(draft),
    });
  }

  /** The connection as it is now, with its secrets. `userId` is who fired the rule. */
  async settingsOf(site: string, name: string, userId?: string): Promise<RemoteSettings> {
    const row = await this.database.use((manager) => this.store.require(manager, site, name));
    const connection = this.store.specOf(row);
    const dial = connection.throughEdge ? this.edges.of(site) : undefined;
    const fips = await this.fips.coversSsh();
    const settings = { ...this.toRemoteSettings(connection, await this.secrets.open(row)), dial, fips };
    if (!connection.asUser) return settings;
    if (!userId)
      throw new QuaysideError('invalid', `The connection "${name}" signs in as the user, and no user fired this run`);
    return asUser(settings, await this.auth.getKeptCredentials({ site, userId }));
  }

  private async prepare({
    row,
    next,
    names,
    dryRun,
  }: Draft<typeof ConnectionSchema, ConnectionRow>): Promise<string[]> {
    const before = await this.secrets.open(row);
    const after = { ...before };
    for (const field of SECRET_FIELDS.filter(names)) after[field] = next[field] || undefined;
    const settings = this.toRemoteSettings(next, after);
    if (next.asUser && (!/^sftp:\/\/[^@/]+(\/|$)/.test(next.url) || SECRET_FIELDS.some((field) => after[field])))
      throw invalidField('asUser', 'needs a URL such as sftp://host with no user, and no password or key');
    checkRemote(next.asUser ? asUser(settings, { login: 'user', password: 'password' }) : settings);
    if (next.throughEdge && /^file:/i.test(next.url))
      throw invalidField('throughEdge', 'a folder is not reached through an edge');
    const changed = SECRET_FIELDS.filter((field) => after[field] !== before[field]);
    if (changed.length > 0 && !dryRun) row.sealedSecrets = await this.secrets.seal(row, after);
    return changed;
  }

  private toRemoteSettings({ url, hostKey, timeout, pipelineDepth }: Connection, secrets: Secrets): RemoteSettings {
    const timeoutMs = timeout && millisecondsOf(timeout);
    return { url, hostKey, timeoutMs, pipelineDepth, ...secrets, localFolders: this.settings.localFolders };
  }
}

function asUser(settings: RemoteSettings, { login, password }: { login: string; password: string }): RemoteSettings {
  return { ...settings, url: settings.url.replace('://', `://${encodeURIComponent(login)}@`), password };
}
