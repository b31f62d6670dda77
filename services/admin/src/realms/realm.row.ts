import { ResourceRow } from '@quayside/resources';
import { Column } from 'typeorm';

/** A site, or the server's settings. */
export abstract class RealmRow extends ResourceRow {
  /** A JSON object of the secrets by their paths. */
  @Column('bytea', { name: 'sealed_realm_secrets', nullable: true })
  sealedRealmSecrets!: Buffer | null;
}
