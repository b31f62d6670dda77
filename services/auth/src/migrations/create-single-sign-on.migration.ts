import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateSingleSignOn implements MigrationInterface {
  readonly name = 'CreateSingleSignOn1797800000400';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE sign_on_requests (
        state_hash bytea PRIMARY KEY,
        site text NOT NULL,
        browser_hash bytea NOT NULL,
        origin text NOT NULL,
        return_url text NOT NULL,
        is_answered boolean NOT NULL DEFAULT false,
        expires_at timestamptz NOT NULL);
      CREATE INDEX ON sign_on_requests (origin, expires_at);
      CREATE INDEX ON sign_on_requests (expires_at);
      CREATE TABLE used_assertions (
        site text,
        id_hash bytea,
        expires_at timestamptz NOT NULL,
        PRIMARY KEY (site, id_hash));
      CREATE INDEX ON used_assertions (expires_at);
      ALTER TABLE user_tokens ADD provider_stamp text;
      ALTER TABLE administrator_sessions ADD provider_stamp text;
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE used_assertions, sign_on_requests;
      ALTER TABLE user_tokens DROP provider_stamp;
      ALTER TABLE administrator_sessions DROP provider_stamp;
    `);
  }
}
