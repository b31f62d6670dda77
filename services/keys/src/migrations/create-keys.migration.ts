import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateKeys implements MigrationInterface {
  readonly name = 'CreateKeys1797800000001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE data_keys (id integer PRIMARY KEY, wrapped bytea NOT NULL, created_at timestamptz NOT NULL);
      CREATE TABLE host_keys (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        position integer NOT NULL,
        public_key text NOT NULL,
        sealed_key bytea NOT NULL,
        created_at timestamptz NOT NULL,
        UNIQUE (site, position));
      CREATE TABLE pgp_keys (${RESOURCE_COLUMNS}, sealed_key bytea NOT NULL, details bytea NOT NULL);
      CREATE TABLE certificates (${RESOURCE_COLUMNS}, chain text NOT NULL, sealed_key bytea NOT NULL);
      CREATE TABLE self_signed_certificates (
        site text PRIMARY KEY,
        host text NOT NULL,
        certificate text NOT NULL,
        sealed_key bytea NOT NULL,
        renew_at timestamptz NOT NULL);
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE self_signed_certificates, certificates, pgp_keys, host_keys, data_keys');
  }
}
