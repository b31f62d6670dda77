import type { Right } from '@quayside/contracts/vfs/v1/folders';
import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';
import type { Setting } from '../encryption/locations.ts';

/** By ID, so that a new user who takes a deleted one's login does not get that one's rights. */
export interface StoredEntry {
  readonly kind: 'user' | 'group';
  readonly id: string;
  readonly allow: Right[];
}

/** Its key is the folder's path in Unicode NFC. */
@Entity('folders')
export class FolderRow extends ResourceRow {
  @Column('boolean')
  inherit!: boolean;

  @Column('jsonb')
  entries!: StoredEntry[];

  @Column('jsonb', { nullable: true })
  encryption!: Setting | null;
}
