import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateSites implements MigrationInterface {
  readonly name = 'CreateSites1797800001000';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`CREATE TABLE sites (${RESOURCE_COLUMNS}, sealed_realm_secrets bytea)`);
    await runner.query(
      `CREATE TABLE server_settings (${RESOURCE_COLUMNS}, sealed_smtp_password bytea, sealed_realm_secrets bytea)`,
    );
    await runner.query('CREATE TABLE removed_sites (name text PRIMARY KEY, removed_at timestamptz NOT NULL)');
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE removed_sites, sites, server_settings');
  }
}
