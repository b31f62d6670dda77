import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateSites implements MigrationInterface {
  readonly name = 'CreateSites1797800001000';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`CREATE TABLE sites (${RESOURCE_COLUMNS})`);
    await runner.query(`CREATE TABLE server_settings (${RESOURCE_COLUMNS}, sealed_smtp_password bytea)`);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query('DROP TABLE sites, server_settings');
  }
}
