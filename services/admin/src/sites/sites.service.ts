import { create } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import { SiteSchema, type Site } from '@quayside/contracts/admin/v1/sites';
import { ActorSchema, type Actor } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode, invalidFields, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { startSitePolicies, withStartingPolicies } from '../compliance/starting-policies.ts';
import { administrationClashes } from '../edge/edge.policy.ts';
import { RealmSecrets } from '../realms/realm-secrets.service.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { SiteRemoval } from './site-removal.service.ts';
import { DEFAULT_SITE, undoIdleChanges, withDefaults } from './site.defaults.ts';
import { SiteRow } from './site.entity.ts';
import { SitePolicy } from './site.policy.ts';

type SiteDraft = Draft<typeof SiteSchema, SiteRow>;

@Injectable()
export class Sites implements OnModuleInit {
  /** Holds sites as they were given, without defaults. */
  readonly store: ResourceStore<typeof SiteSchema, SiteRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
    private readonly policy: SitePolicy,
    private readonly server: ServerSettingsStore,
    private readonly removal: SiteRemoval,
    private readonly secrets: RealmSecrets,
    private readonly outbox: Outbox,
  ) {
    this.store = stores.of({
      schema: SiteSchema,
      entity: SiteRow,
      signals: ['sites', 'access'],
      // Other services store a site's name as it is spelt in the request.
      keyOf: (name) => name,
      prepare: (draft) => this.prepare(draft),
      saved: (draft, actor) => this.saved(draft, actor),
      async deleting({ tx, row, dryRun }) {
        if (row.key === DEFAULT_SITE)
          throw new QuaysideError('conflict', `The site "${DEFAULT_SITE}" cannot be removed; stop it instead`);
        if (!dryRun) await removal.note(tx, row.key);
      },
    });
  }

  async onModuleInit(): Promise<void> {
    try {
      await this.store.create({ dryRun: false }, create(SiteSchema, { name: DEFAULT_SITE }), create(ActorSchema));
    } catch (error) {
      if (!hasCode(error, 'alreadyExists')) throw error;
    }
  }

  async get(name: string): Promise<Site> {
    return withDefaults(await this.store.get({}, name));
  }

  async all(): Promise<Site[]> {
    return (await this.database.use((manager) => manager.find(SiteRow))).map((row) =>
      withDefaults(this.store.specOf(row)),
    );
  }

  private async prepare(draft: SiteDraft): Promise<string[]> {
    const { tx, row, next, previous, dryRun } = draft;
    if (previous) undoIdleChanges(previous, next);
    else if (!dryRun) await this.removal.finish(tx, next.name);
    if (next.pciDss && !previous?.pciDss) {
      startSitePolicies(next);
      // `saved` changes the server's settings, whose lock comes before the next one.
      await this.server.store.lock(tx, '', '');
    }
    await this.database.lock(tx, 'roots and ports');
    const site = withDefaults(next);
    const others = (await tx.find(SiteRow)).filter(({ id }) => id !== row.id);
    const own = this.policy.violationsOf(site);
    const violations =
      own.length > 0
        ? own
        : others.flatMap((other) => this.policy.clashes(site, withDefaults(this.store.specOf(other))));
    violations.push(...administrationClashes(site, (await this.server.within(tx)).edgeAdministration));
    if (violations.length > 0) throw invalidFields(violations);
    return this.secrets.prepare(draft);
  }

  private async saved({ tx, next, previous }: SiteDraft, actor: Actor): Promise<void> {
    const server = await this.server.within(tx);
    if (next.pciDss && !previous?.pciDss) {
      const { administratorPolicy } = withStartingPolicies(server);
      const patch = create(ServerSettingsSchema, { administratorPolicy });
      await this.server.store.update({ within: tx, dryRun: false, ifVersion: 0 }, patch, actor);
    }
    const runs = next.running !== false;
    if (previous && runs !== (previous.running !== false) && server.running !== false) {
      await this.outbox.add(tx, { type: runs ? 'site.started' : 'site.stopped', site: next.name, actor });
    }
  }
}
