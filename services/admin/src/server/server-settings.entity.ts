import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

/** The table has one row. */
@Entity('server_settings')
export class ServerSettingsRow extends ResourceRow {
  @Column('bytea', { name: 'sealed_smtp_password', nullable: true })
  sealedSmtpPassword!: Buffer | null;
}
