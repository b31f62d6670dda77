import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('connections')
export class ConnectionRow extends ResourceRow {
  /** A Connection message that holds only the secrets, sealed by the keys service. */
  @Column('bytea', { name: 'sealed_secrets', nullable: true })
  sealedSecrets!: Buffer | null;
}
