import { Module } from '@nestjs/common';
import { BackupParts } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { ResourceStores, SiteDataController, TABLES_KEPT } from '@quayside/resources';
import { BackupPartController } from './backup/backup-part.controller.ts';
import { CertificateExporter } from './certificates/certificate-exporter.service.ts';
import { CertificateIssuer } from './certificates/certificate-issuer.service.ts';
import { CertificateRow } from './certificates/certificate.entity.ts';
import { CertificatesController } from './certificates/certificates.controller.ts';
import { Certificates } from './certificates/certificates.service.ts';
import { SelfSignedRow } from './certificates/self-signed.entity.ts';
import { SelfSigned } from './certificates/self-signed.service.ts';
import { FolderKeysController } from './folder-keys/folder-keys.controller.ts';
import { BuiltInHostKeys } from './host-keys/built-in-host-keys.service.ts';
import { CustomHostKeyRow } from './host-keys/custom-host-key.entity.ts';
import { CustomHostKeysController } from './host-keys/custom-host-keys.controller.ts';
import { CustomHostKeys } from './host-keys/custom-host-keys.service.ts';
import { HostKeyRow } from './host-keys/host-key.entity.ts';
import { HostKeysController } from './host-keys/host-keys.controller.ts';
import { SshKeyPairsController } from './key-pairs/ssh-key-pairs.controller.ts';
import { CreateKeys } from './migrations/create-keys.migration.ts';
import { PgpKeyRow } from './pgp-keys/pgp-key.entity.ts';
import { PgpKeysController } from './pgp-keys/pgp-keys.controller.ts';
import { PgpKeys } from './pgp-keys/pgp-keys.service.ts';
import { SlowWork } from './slow-work/slow-work.service.ts';
import { SshKeyRow } from './ssh-keys/ssh-key.entity.ts';
import { SshKeysController } from './ssh-keys/ssh-keys.controller.ts';
import { SshKeys } from './ssh-keys/ssh-keys.service.ts';
import { ClientCheck } from './trust/client-check.service.ts';
import { KeyResolver } from './trust/key-resolver.service.ts';
import { TrustController } from './trust/trust.controller.ts';
import { PendingCertificateRow } from './trusted-certificates/pending-certificate.entity.ts';
import { PendingCertificatesController } from './trusted-certificates/pending-certificates.controller.ts';
import { PendingCertificates } from './trusted-certificates/pending-certificates.service.ts';
import { TrustedCertificateRow } from './trusted-certificates/trusted-certificate.entity.ts';
import { TrustedCertificatesController } from './trusted-certificates/trusted-certificates.controller.ts';
import { TrustedCertificates } from './trusted-certificates/trusted-certificates.service.ts';
import { DataKeyRow } from './vault/data-key.entity.ts';
import { SecretsController } from './vault/secrets.controller.ts';
import { Vault } from './vault/vault.service.ts';

@Module({
  imports: [
    DatabaseModule.of({
      entities: [
        CertificateRow,
        SelfSignedRow,
        CustomHostKeyRow,
        HostKeyRow,
        PgpKeyRow,
        SshKeyRow,
        PendingCertificateRow,
        TrustedCertificateRow,
        DataKeyRow,
      ],
      migrations: [CreateEventTables, CreateKeys],
    }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    BackupParts,
    BackupPartController,
    CertificateExporter,
    CertificateIssuer,
    CertificatesController,
    Certificates,
    SelfSigned,
    BuiltInHostKeys,
    CustomHostKeysController,
    CustomHostKeys,
    HostKeysController,
    SshKeyPairsController,
    PgpKeysController,
    PgpKeys,
    SlowWork,
    SshKeysController,
    SshKeys,
    ClientCheck,
    KeyResolver,
    TrustController,
    PendingCertificatesController,
    PendingCertificates,
    TrustedCertificatesController,
    TrustedCertificates,
    FolderKeysController,
    SecretsController,
    Vault,
    SiteDataController,
    // A removed site leaves its files, of which some may be encrypted.
    { provide: TABLES_KEPT, useValue: ['folder_keys'] },
  ],
})
export class KeysModule {}
