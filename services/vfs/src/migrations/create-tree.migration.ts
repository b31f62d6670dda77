import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateTree implements MigrationInterface {
  readonly name = 'CreateTree1797800000100';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE folders (${RESOURCE_COLUMNS}, inherit boolean NOT NULL, entries jsonb NOT NULL, encryption jsonb);
      CREATE INDEX ON folders (site) WHERE encryption IS NOT NULL;
      CREATE TABLE encryption_states (
        site text NOT NULL,
        location text COLLATE "C" NOT NULL,
        setting jsonb,
        set_at text NOT NULL DEFAULT '',
        ignore_case boolean NOT NULL,
        converting boolean NOT NULL DEFAULT true,
        revision integer NOT NULL DEFAULT 1,
        due_at timestamptz NOT NULL,
        problem text NOT NULL DEFAULT '',
        PRIMARY KEY (site, location)
      );

      CREATE TABLE object_stores (${RESOURCE_COLUMNS}, sealed_secrets bytea);

      CREATE TABLE mounts (${RESOURCE_COLUMNS}, outside text);
      CREATE TABLE former_mounts (
        site text NOT NULL,
        id text NOT NULL,
        spec bytea NOT NULL,
        ended_at timestamptz NOT NULL DEFAULT now(),
        PRIMARY KEY (site, id)
      );
      CREATE TABLE layouts (site text PRIMARY KEY, revision integer NOT NULL);

      CREATE TABLE usage (
        site text NOT NULL,
        folder text COLLATE "C" NOT NULL,
        bytes bigint NOT NULL DEFAULT 0,
        counted_at timestamptz NOT NULL DEFAULT 'epoch',
        tight_until timestamptz NOT NULL DEFAULT 'epoch',
        PRIMARY KEY (site, folder)
      );
      CREATE TABLE reservations (
        site text NOT NULL,
        holder text COLLATE "C" NOT NULL,
        folder text COLLATE "C" NOT NULL,
        needed bigint NOT NULL,
        granted bigint NOT NULL,
        leased_until timestamptz NOT NULL,
        PRIMARY KEY (site, holder)
      );
      CREATE INDEX ON reservations (site, folder);

      CREATE TABLE journal (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        locks text[] NOT NULL,
        request bytea NOT NULL,
        event bytea NOT NULL,
        tag text NOT NULL,
        replaced_tag text NOT NULL,
        done boolean NOT NULL DEFAULT false,
        recorded_at timestamptz NOT NULL DEFAULT now()
      );
      CREATE INDEX ON journal (recorded_at) WHERE NOT done;
      CREATE INDEX ON journal USING brin (recorded_at);

      CREATE TABLE catalogue (
        site text NOT NULL,
        tag text NOT NULL,
        sha256 text NOT NULL,
        trace_id text NOT NULL,
        recorded_at timestamptz NOT NULL DEFAULT now(),
        PRIMARY KEY (site, tag)
      );

      CREATE TABLE held (
        site text NOT NULL,
        key text COLLATE "C" NOT NULL,
        event bytea NOT NULL,
        replace boolean NOT NULL,
        held_at timestamptz NOT NULL DEFAULT now(),
        PRIMARY KEY (site, key)
      );
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(
      'DROP TABLE folders, encryption_states, object_stores, mounts, former_mounts, layouts, usage, reservations, journal, catalogue, held',
    );
  }
}
