import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('custom_host_keys')
export class CustomHostKeyRow extends ResourceRow {
  @Column('text')
  algorithm!: string;

  /** An OpenSSH line. */
  @Column('text', { name: 'public_key' })
  publicKey!: string;

  /** Unlocked, in OpenSSH's format. Its passphrase is not kept. */
  @Column('bytea', { name: 'sealed_key' })
  sealedKey!: Buffer;
}
