import type { Role } from '@quayside/contracts/auth/v1/administrators';
import { Column, Entity } from 'typeorm';
import { HolderRow } from '../second-factor/holder.entity.ts';

/** What a sign-in changes is written by statements of its own, so that saving the row cannot undo it. */
const OF_SIGN_IN = { nullable: true, insert: false, update: false };

export interface StoredGrant {
  readonly role: Role;
  /** A grant in a whole site has the ID of its built-in template, which lasts just as long. One in the server has none. */
  readonly templateId?: string;
}

@Entity('administrators')
export class AdministratorRow extends HolderRow {
  @Column('text', { name: 'password_hash', nullable: true })
  passwordHash!: string | null;

  @Column('jsonb')
  grants!: StoredGrant[];

  @Column('boolean', { name: 'must_change_password', default: false })
  mustChangePassword!: boolean;

  @Column('timestamptz', { name: 'last_used_at', ...OF_SIGN_IN })
  lastUsedAt!: Date | null;

  @Column('timestamptz', { name: 'locked_until', ...OF_SIGN_IN })
  lockedUntil!: Date | null;

  /** Of the directory's entry that first had this login. */
  @Column('text', { name: 'directory_id', ...OF_SIGN_IN })
  directoryId!: string | null;
}
