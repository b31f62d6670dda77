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
        spec bytea NOT NULL,
        default_template_id uuid NOT NULL REFERENCES templates);
      CREATE TABLE users (
        ${RESOURCE_COLUMNS},
        password_hash text,
        template_id uuid REFERENCES templates,
        stored_key_ids text[] NOT NULL,
        certificate_ids text[] NOT NULL,
        revocations integer NOT NULL DEFAULT 0,
        import_mark text,
        earlier_hashes text[] NOT NULL DEFAULT '{}',
        password_set_at timestamptz,
        must_change_password boolean NOT NULL DEFAULT false,
        has_made_first_change boolean NOT NULL DEFAULT false,
        kept_home text,
        was_enabled boolean NOT NULL,
        active_at timestamptz NOT NULL,
        failed_attempts integer NOT NULL DEFAULT 0,
        recent_failures timestamptz[] NOT NULL DEFAULT '{}',
        locked_until timestamptz,
        last_notice text,
        review_at timestamptz,
        last_login_at timestamptz);
      CREATE INDEX ON users (review_at) WHERE review_at IS NOT NULL;
      CREATE INDEX ON users (site) WHERE kept_home IS NOT NULL;
      CREATE TABLE reset_codes (
        user_id uuid PRIMARY KEY REFERENCES users ON DELETE CASCADE,
        hash bytea NOT NULL UNIQUE,
        basis text NOT NULL,
        issued_at timestamptz NOT NULL);
      CREATE TABLE mails (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
        login text NOT NULL,
        kind text NOT NULL,
        sealed bytea NOT NULL,
        attempts integer NOT NULL DEFAULT 0,
        due_at timestamptz NOT NULL,
        expires_at timestamptz NOT NULL);
      CREATE INDEX ON mails (due_at);
      CREATE INDEX ON mails (user_id);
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
      CREATE TABLE administrators (
        ${RESOURCE_COLUMNS},
        password_hash text,
        grants jsonb NOT NULL,
        must_change_password boolean NOT NULL DEFAULT false,
        last_used_at timestamptz,
        failures timestamptz[] NOT NULL DEFAULT '{}',
        locked_until timestamptz);
      CREATE TABLE administrator_sessions (
        hash bytea PRIMARY KEY,
        administrator_id uuid NOT NULL REFERENCES administrators ON DELETE CASCADE,
        opened_at timestamptz NOT NULL,
        used_at timestamptz NOT NULL);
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
      'DROP TABLE tokens, administrator_sessions, administrators, memberships, groups, dictionaries, user_tokens, mails, reset_codes, users, site_copies, templates',
    );
  }
}
