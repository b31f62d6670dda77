import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('users')
export class UserRow extends ResourceRow {
  /** In PHC form, which names the algorithm and its cost. */
  @Column('text', { name: 'password_hash', nullable: true })
  passwordHash!: string | null;

  /** Null for a user who names no template, and so is in the site's default. */
  @Column('uuid', { name: 'template_id', nullable: true })
  templateId!: string | null;

  @Column('text', { name: 'stored_key_ids', array: true })
  storedKeyIds!: string[];

  @Column('text', { name: 'certificate_ids', array: true })
  certificateIds!: string[];

  /** How often tokens of the user have been revoked. */
  @Column({ type: 'integer', insert: false, update: false })
  revocations!: number;

  /** Only a sign-in writes it, so that saving an administrator's change cannot put back an older time. */
  @Column({ type: 'timestamptz', name: 'last_login_at', nullable: true, insert: false, update: false })
  lastLoginAt!: Date | null;
}
