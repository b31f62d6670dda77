import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

/** Its key is the mount's path in Unicode NFC. */
@Entity('mounts')
export class MountRow extends ResourceRow {
  /** The folder on disk, if it lies outside the site's root. No other site may use it. */
  @Column('text', { nullable: true })
  outside!: string | null;
}
