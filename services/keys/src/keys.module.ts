import { Module } from '@nestjs/common';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { ResourceStores } from '@quayside/resources';
import { CertificateRow } from './certificates/certificate.entity.ts';
import { CertificatesController } from './certificates/certificates.controller.ts';
import { Certificates } from './certificates/certificates.service.ts';
import { SelfSignedRow } from './certificates/self-signed.entity.ts';
import { SelfSigned } from './certificates/self-signed.service.ts';
import { TrustController } from './trust/trust.controller.ts';
import { HostKeyRow } from './host-keys/host-key.entity.ts';
import { HostKeysController } from './host-keys/host-keys.controller.ts';
import { CreateKeys } from './migrations/create-keys.migration.ts';
import { PgpKeyRow } from './pgp-keys/pgp-key.entity.ts';
import { PgpKeysController } from './pgp-keys/pgp-keys.controller.ts';
import { PgpKeys } from './pgp-keys/pgp-keys.service.ts';
import { DataKeyRow } from './vault/data-key.entity.ts';
import { SecretsController } from './vault/secrets.controller.ts';
import { Vault } from './vault/vault.service.ts';

@Module({
  imports: [
    DatabaseModule.of({
      entities: [DataKeyRow, HostKeyRow, PgpKeyRow, CertificateRow, SelfSignedRow],
      migrations: [CreateEventTables, CreateKeys],
    }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    Vault,
    SecretsController,
    HostKeysController,
    PgpKeys,
    PgpKeysController,
    Certificates,
    SelfSigned,
    CertificatesController,
    TrustController,
  ],
})
export class KeysModule {}
