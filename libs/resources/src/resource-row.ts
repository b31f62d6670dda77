import { Column, PrimaryColumn } from 'typeorm';

/** The columns of a ResourceRow, for the migration that first makes its table. Released migrations rely on this text. */
export const RESOURCE_COLUMNS = `
  id uuid PRIMARY KEY,
  site text NOT NULL,
  key text COLLATE "C" NOT NULL,
  spec bytea NOT NULL,
  version integer NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  updated_by text NOT NULL,
  UNIQUE (site, key)`;

/** The base of a resource's entity, which adds columns only for secrets and for what queries need. */
export abstract class ResourceRow {
  @PrimaryColumn('uuid')
  id!: string;

  /** Empty for a resource of the whole server. */
  @Column('text')
  site!: string;

  /** The name, in the form in which names are compared. */
  @Column('text')
  key!: string;

  /** The resource's protobuf message without secrets and output-only fields, so a new setting needs no migration. */
  @Column('bytea')
  spec!: Buffer;

  @Column('integer')
  version!: number;

  @Column('timestamptz', { name: 'created_at' })
  createdAt!: Date;

  @Column('timestamptz', { name: 'updated_at' })
  updatedAt!: Date;

  @Column('text', { name: 'updated_by' })
  updatedBy!: string;
}
