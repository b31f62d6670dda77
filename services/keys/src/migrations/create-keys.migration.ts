import { RESOURCE_COLUMNS } from '@quayside/resources';
import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateKeys implements MigrationInterface {
  readonly name = 'CreateKeys1797800000001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`
      CREATE TABLE data_keys (
        id integer PRIMARY KEY,
        generation integer NOT NULL,
        wrapped bytea NOT NULL,
        created_at timestamptz NOT NULL);
      CREATE TABLE host_keys (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        position integer NOT NULL,
        public_key text NOT NULL,
        sealed_key bytea NOT NULL,
        created_at timestamptz NOT NULL,
        UNIQUE (site, position));
      CREATE TABLE pgp_keys (${RESOURCE_COLUMNS}, sealed_key bytea NOT NULL, details bytea NOT NULL);
      CREATE TABLE certificates (${RESOURCE_COLUMNS}, chain text NOT NULL, sealed_key bytea NOT NULL, details bytea NOT NULL);
      CREATE TABLE self_signed_certificates (
        site text PRIMARY KEY,
        host text NOT NULL,
        certificate text NOT NULL,
        sealed_key bytea NOT NULL,
        renew_at timestamptz NOT NULL);
      CREATE TABLE trusted_certificates (${RESOURCE_COLUMNS},
        fingerprint text NOT NULL,
        issues_as text,
        details bytea NOT NULL,
        UNIQUE (site, fingerprint));
      CREATE INDEX ON trusted_certificates USING hash (issues_as);
      CREATE TABLE pending_certificates (
        site text NOT NULL,
        fingerprint text NOT NULL,
        pem text NOT NULL,
        details bytea NOT NULL,
        problem text NOT NULL,
        remote_address text NOT NULL,
        first_seen_at timestamptz NOT NULL,
        PRIMARY KEY (site, fingerprint));
      CREATE TABLE folder_keys (
        id uuid PRIMARY KEY,
        site text NOT NULL,
        sealed_key bytea NOT NULL,
        created_at timestamptz NOT NULL DEFAULT now());
      CREATE TABLE ssh_keys (${RESOURCE_COLUMNS}, fingerprint text NOT NULL UNIQUE, blob bytea NOT NULL);
      CREATE TABLE custom_host_keys (${RESOURCE_COLUMNS},
        algorithm text NOT NULL,
        public_key text NOT NULL,
        sealed_key bytea NOT NULL,
        UNIQUE (site, algorithm));
    `);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE custom_host_keys, ssh_keys, pending_certificates, trusted_certificates, self_signed_certificates,
        certificates, pgp_keys, host_keys, folder_keys, data_keys
    `);
  }
}
