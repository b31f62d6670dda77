import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode, invalidFields } from '@quayside/errors';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import { administrationViolations } from '../edge/edge.policy.ts';
import { withDefaults } from '../sites/site.defaults.ts';
import { SiteRow } from '../sites/site.entity.ts';
import { SmtpPassword } from '../mail/smtp-password.service.ts';
import { cipherViolations } from '../tls/cipher.policy.ts';
import { ServerSettingsRow } from './server-settings.entity.ts';

@Injectable()
export class ServerSettingsStore implements OnModuleInit {
  readonly store: ResourceStore<typeof ServerSettingsSchema, ServerSettingsRow>;

  constructor(stores: ResourceStores, smtpPassword: SmtpPassword, database: Database) {
    this.store = stores.of({
      schema: ServerSettingsSchema,
      entity: ServerSettingsRow,
      signals: ['sites'],
      async prepare(draft) {
        const { tx, next } = draft;
        await database.lock(tx, 'roots and ports');
        const sites = (await tx.find(SiteRow)).map(({ spec }) => withDefaults(fromBinary(SiteSchema, spec)));
        const violations = [
          ...cipherViolations(ServerSettingsSchema, next),
          ...administrationViolations(next.edgeAdministration, sites),
        ];
        if (violations.length > 0) throw invalidFields(violations);
        return smtpPassword.prepare(draft);
      },
    });
  }

  async onModuleInit(): Promise<void> {
    try {
      await this.store.create({ dryRun: false }, undefined, create(ActorSchema));
    } catch (error) {
      if (!hasCode(error, 'alreadyExists')) throw error;
    }
  }

  get(): Promise<ServerSettings> {
    return this.store.get({}, '');
  }
}
