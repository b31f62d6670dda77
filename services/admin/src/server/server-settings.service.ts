import { create } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { hasCode, invalidFields } from '@quayside/errors';
import { ResourceStores, type ResourceStore } from '@quayside/resources';
import { cipherViolations } from '../tls/cipher.policy.ts';
import { ServerSettingsRow } from './server-settings.entity.ts';

@Injectable()
export class ServerSettingsStore implements OnModuleInit {
  readonly store: ResourceStore<typeof ServerSettingsSchema, ServerSettingsRow>;

  constructor(stores: ResourceStores) {
    this.store = stores.of({
      schema: ServerSettingsSchema,
      entity: ServerSettingsRow,
      signals: ['sites'],
      prepare({ next }) {
        const violations = cipherViolations(ServerSettingsSchema, next);
        if (violations.length > 0) throw invalidFields(violations);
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
