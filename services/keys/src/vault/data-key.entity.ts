import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('data_keys')
export class DataKeyRow {
  /** Random, so that the keys of another instance can stand beside these after a restore. */
  @PrimaryColumn('integer')
  id!: number;

  /** Counts from 1, and the highest seals new secrets. A key that came with a backup has 0. */
  @Column('integer')
  generation!: number;

  /** The key, in an envelope under a master key. */
  @Column('bytea')
  wrapped!: Buffer;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;
}
