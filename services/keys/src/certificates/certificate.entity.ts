import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('certificates')
export class CertificateRow extends ResourceRow {
  /** In PEM, the holder's own certificate first. */
  @Column('text')
  chain!: string;

  /** Unlocked PKCS#8 in PEM. Its passphrase is not kept. */
  @Column('bytea', { name: 'sealed_key' })
  sealedKey!: Buffer;

  /** A CertificateDetails message. */
  @Column('bytea')
  details!: Buffer;
}
