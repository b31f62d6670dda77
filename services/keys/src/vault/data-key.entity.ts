import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('data_keys')
export class DataKeyRow {
  /** Counts from 1. The highest seals new secrets. */
  @PrimaryColumn('integer')
  id!: number;

  /** The key, in an envelope under a master key. */
  @Column('bytea')
  wrapped!: Buffer;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;
}
