import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('pgp_keys')
export class PgpKeyRow extends ResourceRow {
  /** The unlocked key, public or private. Its passphrase is not kept. */
  @Column('bytea', { name: 'sealed_key' })
  sealedKey!: Buffer;

  /** A PgpKey message with what was learnt at import, so that listing keys opens none. */
  @Column('bytea')
  details!: Buffer;
}
