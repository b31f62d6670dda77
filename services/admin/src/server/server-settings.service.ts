import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { ActorSchema, type Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidFields } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import { Settings } from '@quayside/service';
import { administrationViolations } from '../edge/edge.policy.ts';
import { withDefaults } from '../sites/site.defaults.ts';
import { SiteRow } from '../sites/site.entity.ts';
import { SmtpPassword } from '../mail/smtp-password.service.ts';
import { RealmSecrets } from '../realms/realm-secrets.service.ts';
import { adminTlsViolations } from '../tls/admin-tls.policy.ts';
import { ServerSettingsRow } from './server-settings.entity.ts';
import { serverViolations } from './server.policy.ts';

@Injectable()
export class ServerSettingsStore implements OnModuleInit {
  readonly store: ResourceStore<typeof ServerSettingsSchema, ServerSettingsRow>;
  private latest?: ServerSettings;

  constructor(
    stores: ResourceStores,
    smtpPassword: SmtpPassword,
    realmSecrets: RealmSecrets,
    database: Database,
    settings: Settings,
    private readonly outbox: Outbox,
  ) {
    this.store = stores.of({
      schema: ServerSettingsSchema,
      entity: ServerSettingsRow,
      signals: ['sites'],
      async prepare(draft) {
        const { tx, previous, next } = draft;
        await database.lock(tx, 'roots and ports');
        const sites = (await tx.find(SiteRow)).map(({ spec }) => withDefaults(fromBinary(SiteSchema, spec)));
        const violations = [...serverViolations(next), ...administrationViolations(next.edgeAdministration, sites)];
        if (violations.length === 0) violations.push(...(await adminTlsViolations(previous, next, settings)));
        if (violations.length > 0) throw invalidFields(violations);
        return [...(await smtpPassword.prepare(draft)), ...(await realmSecrets.prepare(draft))];
      },
      saved: ({ tx, next, previous }, actor) => this.saved(tx, next, previous, actor),
    });
  }

  /** For what cannot wait for a query. */
  get lastRead(): ServerSettings | undefined {
    return this.latest;
  }

  async onModuleInit(): Promise<void> {
    try {
      await this.store.create({ dryRun: false }, undefined, create(ActorSchema));
    } catch (error) {
      if (!hasCode(error, 'alreadyExists')) throw error;
    }
  }

  async get(): Promise<ServerSettings> {
    return (this.latest = await this.store.get({}, ''));
  }

  /** At the first start, there may be none yet. */
  async within(tx: Transaction): Promise<ServerSettings> {
    const row = await this.store.find(tx, '', '');
    return row ? this.store.specOf(row) : create(ServerSettingsSchema);
  }

  private async saved(
    tx: Transaction,
    next: ServerSettings,
    previous: ServerSettings | undefined,
    actor: Actor,
  ): Promise<void> {
    const runs = next.running !== false;
    if (runs === (previous?.running !== false)) return;
    const verb = runs ? 'started' : 'stopped';
    const rows = await tx.find(SiteRow, { order: { key: 'ASC' } });
    const sites = rows.filter(({ spec }) => fromBinary(SiteSchema, spec).running !== false);
    await this.outbox.addAll(tx, [
      { type: `server.${verb}`, actor },
      ...sites.map(({ key }) => ({ type: `site.${verb}`, site: key, actor })),
    ]);
  }
}
