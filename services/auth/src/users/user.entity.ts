import { Column, Entity } from 'typeorm';
import type { Bar } from '../managers/auth-manager.ts';
import { HolderRow } from '../second-factor/holder.entity.ts';

/** Such a column is written by SQL alone, so that saving an administrator's change cannot put back an older value. */
const BY_SQL = { insert: false, update: false };

@Entity('users')
export class UserRow extends HolderRow {
  /** Argon2id in PHC form or, until the user's first sign-in, a hash that was imported. */
  @Column('text', { name: 'password_hash', nullable: true })
  passwordHash!: string | null;

  /** A hash of the imported hash that `passwordHash` has replaced, by which that is known when it is given again. */
  @Column('text', { name: 'import_mark', nullable: true })
  importMark!: string | null;

  /** The newest first. */
  @Column('text', { name: 'earlier_hashes', array: true })
  earlierHashes!: string[];

  @Column('timestamptz', { name: 'password_set_at', nullable: true })
  passwordSetAt!: Date | null;

  @Column('boolean', { name: 'must_change_password' })
  mustChangePassword!: boolean;

  /** Whether the password has changed since `passwordChange.atFirstSignIn` came to hold for the user. */
  @Column('boolean', { name: 'has_made_first_change' })
  hasMadeFirstChange!: boolean;

  /** The home that the user had by default before they were renamed, for as long as they keep it. */
  @Column('text', { name: 'kept_home', nullable: true })
  keptHome!: string | null;

  /** What the events have last told. Sign-in goes by the settings themselves. */
  @Column({ type: 'boolean', name: 'was_enabled', update: false })
  wasEnabled!: boolean;

  /** When the account was made, was enabled or signed in, whichever is latest. */
  @Column({ type: 'timestamptz', name: 'active_at', update: false })
  activeAt!: Date;

  @Column('integer', { name: 'failed_attempts', ...BY_SQL })
  failedAttempts!: number;

  /** Those that count towards the next lockout. */
  @Column('timestamptz', { name: 'recent_failures', array: true, ...BY_SQL })
  recentFailures!: Date[];

  @Column('timestamptz', { name: 'locked_until', nullable: true, ...BY_SQL })
  lockedUntil!: Date | null;

  /** The key of the last notice about the password's expiry. */
  @Column('text', { name: 'last_notice', nullable: true, ...BY_SQL })
  lastNotice!: string | null;

  /** Nothing falls due for the account before this. */
  @Column('timestamptz', { name: 'review_at', nullable: true, ...BY_SQL })
  reviewAt!: Date | null;

  /** Null for a user who names no template, and so is in the site's default. */
  @Column('uuid', { name: 'template_id', nullable: true })
  templateId!: string | null;

  @Column('text', { name: 'stored_key_ids', array: true })
  storedKeyIds!: string[];

  @Column('text', { name: 'certificate_ids', array: true })
  certificateIds!: string[];

  /** How often tokens of the user have been revoked. */
  @Column({ type: 'integer', ...BY_SQL })
  revocations!: number;

  @Column({ type: 'timestamptz', name: 'last_login_at', nullable: true, ...BY_SQL })
  lastLoginAt!: Date | null;

  /** The `id` of the directory's entry that the account stands for. The columns below say what that entry held. */
  @Column('text', { name: 'directory_id', nullable: true, ...BY_SQL })
  directoryId!: string | null;

  @Column('uuid', { name: 'directory_group_ids', array: true, ...BY_SQL })
  directoryGroupIds!: string[];

  @Column('text', { name: 'directory_keys', array: true, ...BY_SQL })
  directoryKeys!: string[];

  @Column('text', { name: 'directory_bar', nullable: true, ...BY_SQL })
  directoryBar!: Bar | null;

  /** Whether the directory chose the template, which then goes when the directory takes it back. */
  @Column('boolean', { name: 'directory_template', ...BY_SQL })
  directoryTemplate!: boolean;
}
