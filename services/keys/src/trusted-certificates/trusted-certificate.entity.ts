import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('trusted_certificates')
export class TrustedCertificateRow extends ResourceRow {
  @Column('text')
  fingerprint!: string;

  /** If what it issues is trusted too, its subject in the form of `nameKeyOf`. */
  @Column('text', { name: 'issues_as', nullable: true })
  issuesAs!: string | null;

  /** A CertificateDetails message. */
  @Column('bytea')
  details!: Buffer;
}

/** Names that OpenSSL takes for the same have the same key. Node gives undefined for an empty name. */
export function nameKeyOf(name: string | undefined): string {
  return (name ?? '').replace(/[\s\\]/g, '').toLowerCase();
}
