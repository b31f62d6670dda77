import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateDirectories implements MigrationInterface {
  readonly name = 'CreateDirectories1797800000100';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE administrators ADD directory_id text;
      ALTER TABLE site_copies ADD sealed_realm bytea;
      ALTER TABLE users
        ADD directory_id text,
        ADD directory_group_ids uuid[] NOT NULL DEFAULT '{}',
        ADD directory_keys text[] NOT NULL DEFAULT '{}',
        ADD directory_bar text,
        ADD directory_template boolean NOT NULL DEFAULT false,
        ADD directory_seen_at timestamptz;
      CREATE INDEX ON users (site, directory_id) WHERE directory_id IS NOT NULL;
      CREATE TABLE user_refreshes (
        site text PRIMARY KEY,
        requested_at timestamptz,
        started_at timestamptz,
        report bytea);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE user_refreshes;
      ALTER TABLE users DROP directory_id, DROP directory_group_ids, DROP directory_keys, DROP directory_bar,
        DROP directory_template, DROP directory_seen_at;
      ALTER TABLE administrators DROP directory_id;
      ALTER TABLE site_copies DROP sealed_realm;
    `);
  }
}
