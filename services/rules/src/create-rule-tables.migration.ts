import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateRuleTables implements MigrationInterface {
  readonly name = 'CreateRuleTables1797800000001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE connections (${RESOURCE_COLUMNS}, sealed_secrets bytea);
      CREATE TABLE rules (${RESOURCE_COLUMNS}, position integer NOT NULL, trigger text NOT NULL, enabled boolean NOT NULL);

      CREATE SEQUENCE run_turns;
      CREATE TABLE runs (
        id uuid PRIMARY KEY,
        sequence bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
        site text NOT NULL,
        rule_key text NOT NULL,
        rule bytea NOT NULL,
        event_id uuid NOT NULL,
        event bytea NOT NULL,
        -- The unfinished runs of one lane go one at a time, by turn.
        lane uuid NOT NULL,
        turn bigint NOT NULL DEFAULT nextval('run_turns'),
        status text NOT NULL DEFAULT 'queued',
        progress jsonb NOT NULL,
        error text NOT NULL DEFAULT '',
        -- When a worker may take the run. While one has it, this is the end of its lease.
        due_at timestamptz NOT NULL DEFAULT now(),
        lease uuid,
        -- The scarce thing that its next action needs, such as a connection.
        resource text,
        -- The name at a destination that it is about to use.
        reservation uuid UNIQUE,
        created_at timestamptz NOT NULL DEFAULT now(),
        finished_at timestamptz
      );
      CREATE INDEX ON runs (turn) WHERE finished_at IS NULL;
      CREATE INDEX ON runs (lane, turn) WHERE finished_at IS NULL;
      CREATE INDEX ON runs (event_id);
      CREATE INDEX ON runs (status, sequence);
      CREATE INDEX ON runs (rule_key, sequence);
      CREATE INDEX ON runs (finished_at) WHERE finished_at IS NOT NULL;

      CREATE TABLE kept_versions (site text, version_id text, event_id uuid NOT NULL, PRIMARY KEY (site, version_id));
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE connections, rules, runs, kept_versions; DROP SEQUENCE run_turns');
  }
}
