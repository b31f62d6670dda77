import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import { SiteSchema, type Site } from '@quayside/contracts/admin/v1/sites';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode, invalidFields } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { administrationClashes } from '../edge/edge.policy.ts';
import { ServerSettingsRow } from '../server/server-settings.entity.ts';
import { DEFAULT_SITE, undoIdleChanges, withDefaults } from './site.defaults.ts';
import { SiteRow } from './site.entity.ts';
import { SitePolicy } from './site.policy.ts';

@Injectable()
export class Sites implements OnModuleInit {
  /** Holds sites as they were given, without defaults. */
  readonly store: ResourceStore<typeof SiteSchema, SiteRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
    private readonly policy: SitePolicy,
  ) {
    this.store = stores.of({
      schema: SiteSchema,
      entity: SiteRow,
      signals: ['sites', 'access'],
      // Other services store a site's name as it is spelt in the request.
      keyOf: (name) => name,
      prepare: (draft) => this.prepare(draft),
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

  private async prepare({ tx, row, next, previous }: Draft<typeof SiteSchema, SiteRow>): Promise<void> {
    if (previous) undoIdleChanges(previous, next);
    await this.database.lock(tx, 'roots and ports');
    const site = withDefaults(next);
    const others = (await tx.find(SiteRow)).filter(({ id }) => id !== row.id);
    const own = this.policy.violationsOf(site);
    const violations =
      own.length > 0
        ? own
        : others.flatMap((other) => this.policy.clashes(site, withDefaults(this.store.specOf(other))));
    for (const { spec } of await tx.find(ServerSettingsRow)) {
      violations.push(...administrationClashes(site, fromBinary(ServerSettingsSchema, spec).edgeAdministration));
    }
    if (violations.length > 0) throw invalidFields(violations);
  }
}
