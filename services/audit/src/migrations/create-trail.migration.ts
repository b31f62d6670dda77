import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateTrail implements MigrationInterface {
  readonly name = 'CreateTrail1797800000001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE records (
        sequence bigint PRIMARY KEY,
        event bytea NOT NULL,
        time timestamptz NOT NULL,
        type text COLLATE "C" NOT NULL,
        site text COLLATE "C" NOT NULL,
        login text COLLATE "C" NOT NULL,
        administrator text COLLATE "C" NOT NULL,
        trace_id text COLLATE "C" NOT NULL,
        terms text[] COLLATE "C" NOT NULL,
        previous_mac bytea NOT NULL,
        mac bytea NOT NULL);
      CREATE INDEX ON records (time);
      CREATE INDEX ON records (type, sequence);
      CREATE INDEX ON records (split_part(type, '.', 1), sequence);
      CREATE INDEX ON records (site, sequence);
      CREATE INDEX ON records (login, sequence) WHERE login <> '';
      CREATE INDEX ON records (administrator, sequence) WHERE administrator <> '';
      CREATE INDEX ON records (trace_id) WHERE trace_id <> '';
      CREATE INDEX ON records USING gin (terms);
      CREATE TABLE head (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        sealed_key bytea NOT NULL,
        sequence bigint NOT NULL,
        mac bytea NOT NULL,
        seal bytea NOT NULL);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE head, records');
  }
}
