import type { MigrationInterface, QueryRunner } from 'typeorm';

/** The unlogged tables cost no sync. A crash of the database empties them, and the nodes then fill them again. */
export class CreateAdmission implements MigrationInterface {
  readonly name = 'CreateAdmission1797800000002';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE UNLOGGED TABLE nodes (
        id uuid PRIMARY KEY,
        service text NOT NULL,
        name text NOT NULL,
        alive_until timestamptz NOT NULL,
        missed_sweeps integer NOT NULL DEFAULT 0,
        demands jsonb NOT NULL DEFAULT '{}');
      CREATE UNLOGGED TABLE questions (
        id uuid,
        node_id uuid,
        question bytea NOT NULL,
        answer bytea,
        expires_at timestamptz NOT NULL,
        PRIMARY KEY (node_id, id));
      CREATE UNLOGGED TABLE seats (
        id text PRIMARY KEY,
        node_id uuid NOT NULL,
        site text NOT NULL,
        origin text NOT NULL,
        user_id uuid,
        actor bytea NOT NULL,
        taken_at timestamptz NOT NULL DEFAULT now());
      CREATE INDEX ON seats (site, user_id, origin);
      CREATE TABLE logins (
        id text,
        user_id uuid,
        node_id uuid NOT NULL,
        site text NOT NULL,
        actor bytea NOT NULL,
        missed_sweeps integer NOT NULL DEFAULT 0,
        PRIMARY KEY (id, user_id));
      CREATE UNLOGGED TABLE strikes (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        origin text NOT NULL,
        kind text NOT NULL,
        count integer NOT NULL,
        expires_at timestamptz NOT NULL);
      CREATE INDEX ON strikes (site, origin, kind);
      CREATE TABLE bans (
        site text,
        address text COLLATE "C",
        reason text NOT NULL,
        banned_at timestamptz NOT NULL,
        expires_at timestamptz,
        PRIMARY KEY (site, address));
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE bans, strikes, logins, seats, questions, nodes');
  }
}
