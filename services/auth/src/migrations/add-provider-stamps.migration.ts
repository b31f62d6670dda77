import type { MigrationInterface, QueryRunner } from 'typeorm';

export class AddProviderStamps implements MigrationInterface {
  readonly name = 'AddProviderStamps1797800000410';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE user_tokens ADD provider_stamp text;
      ALTER TABLE administrator_sessions ADD provider_stamp text;
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      ALTER TABLE user_tokens DROP provider_stamp;
      ALTER TABLE administrator_sessions DROP provider_stamp;
    `);
  }
}
