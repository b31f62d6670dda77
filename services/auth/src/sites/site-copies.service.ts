import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SiteSchema, SiteService, type Site } from '@quayside/contracts/admin/v1/sites';
import { AccountSettingsSchema } from '@quayside/contracts/auth/v1/settings';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { Signals } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Loops, Peers } from '@quayside/service';
import { Groups } from '../groups/groups.service.ts';
import { forgetDirectory } from '../mirror/forget-directory.ts';
import { Realms } from '../realms/realms.service.ts';
import { providerStampOf } from '../single-sign-on/provider-stamp.ts';
import { bearsOnStanding, Standings } from '../standing/standings.service.ts';
import { Templates } from '../templates/templates.service.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';

const POLL_MS = 1000;

/**
 * Keeps what each site's accounts inherit in this service's own schema, so that users sign in while the admin service
 * is down. That service tells of each change, and a poll finds what it could not tell.
 */
@Injectable()
export class SiteCopies {
  private readonly sites: Client<typeof SiteService>;
  /** The stored copy is at least this new. The ID tells a site from an earlier one of its name. */
  private readonly versions = new Map<string, { id?: string; version: number }>();

  constructor(
    private readonly templates: Templates,
    private readonly groups: Groups,
    private readonly standings: Standings,
    private readonly realms: Realms,
    private readonly tokens: UserTokens,
    private readonly database: Database,
    private readonly signals: Signals,
    peers: Peers,
    loops: Loops,
  ) {
    this.sites = peers.client(SiteService);
    loops.every('Reading the sites', POLL_MS, (signal) => this.refreshAll(signal));
  }

  /** Makes sure of a new site's copy, first template and first groups. In a dry run the site need not exist. */
  async ensure({ site, dryRun = false }: { site: string; dryRun?: boolean }): Promise<void> {
    if ((await this.database.query('SELECT FROM site_copies WHERE site = $1', [site])).length > 0) return;
    try {
      await this.refresh(site);
    } catch (error) {
      if (!dryRun || !hasCode(error, 'notFound')) throw error;
    }
  }

  /** The same for a caller that must work while the admin service is down, and whose site may not exist. */
  async ensureStored(site: string): Promise<void> {
    const copies = await this.database.query('SELECT FROM site_copies WHERE site = $1', [site]);
    if (copies.length === 0) await this.ensure({ site, dryRun: true });
  }

  async refresh(name: string): Promise<void> {
    const { site } = await this.sites.getSite({ name });
    if (site) await this.adopt(site);
  }

  private async refreshAll(signal: AbortSignal): Promise<void> {
    let pageToken = '';
    do {
      const page = await this.sites.listSites({ pageToken }, { signal });
      for (const site of page.sites) await this.adopt(site);
      pageToken = page.nextPageToken;
    } while (pageToken !== '');
  }

  /** A default template that is not found by its name has just been renamed, and stays the default. */
  private async adopt(site: Site): Promise<void> {
    const { name, meta, settings, defaultTemplate = '' } = site;
    const version = meta?.version ?? 0;
    const known = this.versions.get(name);
    if (known && known.id === meta?.id && version <= known.version) return;
    const builtInId = await this.templates.ensureBuiltIn(name);
    await this.groups.ensureBuiltIn(name);
    const sealedRealm = await this.realms.sealedFor(site);
    await this.database.transaction(async (tx) => {
      const template = await this.templates.hold(tx, name, defaultTemplate);
      const bytes = Buffer.from(toBinary(AccountSettingsSchema, settings ?? create(AccountSettingsSchema)));
      const [before] = await tx.query<{ settings: Buffer; spec: Buffer; default_template_id: string }[]>(
        'SELECT settings, spec, default_template_id FROM site_copies WHERE site = $1 FOR UPDATE',
        [name],
      );
      const written = await tx.query<unknown[]>(
        `INSERT INTO site_copies AS copy (site, version, settings, default_template_id, spec, sealed_realm)
         VALUES ($1, $2, $3, coalesce($4::uuid, $5), $6, $7)
         ON CONFLICT (site) DO UPDATE
         SET version = $2, settings = $3, spec = $6, sealed_realm = $7,
           default_template_id = coalesce($4, copy.default_template_id)
         WHERE copy.version < $2 RETURNING site`,
        [name, version, bytes, template?.id, builtInId, Buffer.from(toBinary(SiteSchema, site)), sealedRealm],
      );
      if (written.length === 0) return;
      const hasMoved = template !== undefined && template.id !== before?.default_template_id;
      const hasLostManager = !site.authManager && before && fromBinary(SiteSchema, before.spec).authManager;
      if (hasLostManager) await forgetDirectory(tx, name);
      if (
        hasMoved ||
        hasLostManager ||
        bearsOnStanding(before && fromBinary(AccountSettingsSchema, before.settings), settings)
      )
        await this.standings.settleSite(tx, name, { reason: 'site' });
      await this.tokens.revokeOfFormerProviders(tx, name, providerStampOf(site.singleSignOn));
      this.database.afterCommit(tx, () => this.signals.send('access', name));
    });
    this.versions.set(name, { id: meta?.id, version });
  }
}
