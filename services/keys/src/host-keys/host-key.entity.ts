import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('host_keys')
export class HostKeyRow {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('text')
  site!: string;

  /** The order in which the site offers its keys. */
  @Column('integer')
  position!: number;

  /** An OpenSSH line. */
  @Column('text', { name: 'public_key' })
  publicKey!: string;

  @Column('bytea', { name: 'sealed_key' })
  sealedKey!: Buffer;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;
}
