import { Module } from '@nestjs/common';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { AuditController } from './audit.controller.ts';
import { Anchors } from './chain/anchors.service.ts';
import { ChainKeys } from './chain/chain-keys.service.ts';
import { ChainVerifier } from './chain/chain-verifier.service.ts';
import { ChainWriter } from './chain/chain-writer.service.ts';
import { CreateTrail } from './migrations/create-trail.migration.ts';
import { Records } from './records/records.repository.ts';

@Module({
  imports: [DatabaseModule.of({ entities: [], migrations: [CreateEventTables, CreateTrail] }), EventsModule],
  providers: [AuditController, Records, ChainKeys, ChainWriter, ChainVerifier, Anchors],
})
export class AuditModule {}
