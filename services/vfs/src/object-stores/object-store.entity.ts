import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('object_stores')
export class ObjectStoreRow extends ResourceRow {
  /** Its secret fields as JSON, sealed by the keys service. */
  @Column('bytea', { name: 'sealed_secrets', nullable: true })
  sealedSecrets!: Buffer | null;
}
