import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('pending_certificates')
export class PendingCertificateRow {
  @PrimaryColumn('text')
  site!: string;

  @PrimaryColumn('text')
  fingerprint!: string;

  @Column('text')
  pem!: string;

  /** A CertificateDetails message. */
  @Column('bytea')
  details!: Buffer;

  @Column('text')
  problem!: string;

  @Column('text', { name: 'remote_address' })
  remoteAddress!: string;

  @Column('timestamptz', { name: 'first_seen_at' })
  firstSeenAt!: Date;
}
