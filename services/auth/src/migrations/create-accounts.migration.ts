import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateAccounts implements MigrationInterface {
  readonly name = 'CreateAccounts1797800000001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE templates (${RESOURCE_COLUMNS});
      CREATE TABLE site_copies (
        site text PRIMARY KEY,
        version integer NOT NULL,
        settings bytea NOT NULL,
        default_template_id uuid NOT NULL REFERENCES templates);
      CREATE TABLE users (
        ${RESOURCE_COLUMNS},
        password_hash text,
        template_id uuid REFERENCES templates,
        stored_key_ids text[] NOT NULL,
        certificate_ids text[] NOT NULL,
        revocations integer NOT NULL DEFAULT 0,
        last_login_at timestamptz);
      CREATE INDEX ON users (template_id);
      CREATE INDEX ON users USING gin (certificate_ids);
      CREATE TABLE user_tokens (
        hash bytea PRIMARY KEY,
        serial bigint GENERATED ALWAYS AS IDENTITY,
        user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
        basis text NOT NULL,
        expires_at timestamptz NOT NULL);
      CREATE INDEX ON user_tokens (user_id);
      CREATE TABLE dictionaries (${RESOURCE_COLUMNS});
      CREATE TABLE groups (${RESOURCE_COLUMNS});
      CREATE TABLE memberships (
        user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
        group_id uuid NOT NULL REFERENCES groups ON DELETE CASCADE,
        PRIMARY KEY (user_id, group_id));
      CREATE INDEX ON memberships (group_id);
      CREATE TABLE administrators (${RESOURCE_COLUMNS}, password_hash text);
      CREATE TABLE tokens (
        id uuid PRIMARY KEY,
        administrator_id uuid NOT NULL REFERENCES administrators ON DELETE CASCADE,
        name text NOT NULL,
        hash bytea NOT NULL UNIQUE,
        created_at timestamptz NOT NULL,
        expires_at timestamptz);
      CREATE INDEX ON tokens (administrator_id);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(
      'DROP TABLE tokens, administrators, memberships, groups, dictionaries, user_tokens, users, site_copies, templates',
    );
  }
}
