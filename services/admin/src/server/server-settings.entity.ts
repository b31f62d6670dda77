import { Column, Entity } from 'typeorm';
import { RealmRow } from '../realms/realm.row.ts';

/** The table has one row. */
@Entity('server_settings')
export class ServerSettingsRow extends RealmRow {
  @Column('bytea', { name: 'sealed_smtp_password', nullable: true })
  sealedSmtpPassword!: Buffer | null;
}
