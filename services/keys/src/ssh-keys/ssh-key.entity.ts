import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('ssh_keys')
export class SshKeyRow extends ResourceRow {
  @Column('text')
  fingerprint!: string;

  /** The key in SSH wire form. */
  @Column('bytea')
  blob!: Buffer;
}
