import type { MigrationInterface, QueryRunner } from 'typeorm';

const HOLDERS = ['users', 'administrators'];

export class CreateSecondFactors implements MigrationInterface {
  readonly name = 'CreateSecondFactors1797800000300';

  async up(runner: QueryRunner): Promise<void> {
    for (const table of HOLDERS) {
      await runner.query(`
        ALTER TABLE ${table}
          ADD totp_secret bytea,
          ADD totp_step integer NOT NULL DEFAULT 0,
          ADD recovery_hashes text[] NOT NULL DEFAULT '{}',
          ADD code_guesses integer NOT NULL DEFAULT 0,
          ADD code_guessed_at timestamptz`);
    }
    await runner.query(`
      ALTER TABLE administrator_sessions ADD is_vouched boolean NOT NULL DEFAULT false;
      CREATE UNLOGGED TABLE dialogues (hash bytea PRIMARY KEY, progress jsonb NOT NULL, expires_at timestamptz NOT NULL);
      CREATE INDEX ON dialogues (expires_at);
      CREATE TABLE used_recovery_codes (hash text PRIMARY KEY);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE dialogues, used_recovery_codes; ALTER TABLE administrator_sessions DROP is_vouched');
    for (const table of HOLDERS) {
      await runner.query(`
        ALTER TABLE ${table}
          DROP totp_secret, DROP totp_step, DROP recovery_hashes, DROP code_guesses, DROP code_guessed_at`);
    }
  }
}
