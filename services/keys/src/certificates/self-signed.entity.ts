import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('self_signed_certificates')
export class SelfSignedRow {
  @PrimaryColumn('text')
  site!: string;

  /** The name or address that it holds besides those of loopback, if any. */
  @Column('text')
  host!: string;

  /** In PEM. */
  @Column('text')
  certificate!: string;

  /** PKCS#8 in PEM. */
  @Column('bytea', { name: 'sealed_key' })
  sealedKey!: Buffer;

  @Column('timestamptz', { name: 'renew_at' })
  renewAt!: Date;
}
