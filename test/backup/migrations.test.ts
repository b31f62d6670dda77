import { create } from '@bufbuild/protobuf';
import { BackupParts } from '@quayside/backup';
import { BackupScopeSchema } from '@quayside/contracts/api/v1/backup_parts';
import { Database } from '@quayside/database';
import { Settings } from '@quayside/service';
import { DataSource } from 'typeorm';
import { afterAll, expect, test } from 'vitest';
import { startBackends } from '../support/index.ts';

const backends = await startBackends();
afterAll(() => backends.stop());

const migration = (name, sql) =>
  class {
    name = name;
    up = (runner) => runner.query(sql);
  };
const First = migration(
  'First1700000000001',
  `CREATE TABLE pets (id integer PRIMARY KEY, site text NOT NULL, name text NOT NULL, photo bytea);
   CREATE TABLE meals (pet integer NOT NULL REFERENCES pets, serial bigint GENERATED ALWAYS AS IDENTITY, grams bigint);
   CREATE UNLOGGED TABLE visits (site text)`,
);
const Second = migration(
  'Second1700000000002',
  `ALTER TABLE pets RENAME name TO title; UPDATE pets SET title = upper(title);
   CREATE TABLE owners AS SELECT site, 'of ' || title AS name FROM pets`,
);

async function release(...migrations) {
  await backends.query('CREATE SCHEMA IF NOT EXISTS rules');
  const url = backends.environment.QUAYSIDE_DATABASE_URL;
  const source = new DataSource({
    type: 'postgres',
    url,
    migrations,
    poolSize: 1,
    extra: { options: '-c search_path=rules' },
  });
  await source.initialize();
  await source.runMigrations();
  const database = new Database(source, 'rules');
  return {
    database,
    parts: new BackupParts(database, new Settings('rules', {})),
    [Symbol.asyncDispose]: () => source.destroy(),
  };
}

test('a backup of an earlier release goes through the later migrations, and one of a later release is refused', async () => {
  const scope = create(BackupScopeSchema, { sites: ['east'] });
  await using earlier = await release(First);
  await earlier.database.query(`
    INSERT INTO pets SELECT n, 'east', 'pet "' || n, '\\x00ff' FROM generate_series(1, 4500) n;
    INSERT INTO pets VALUES (0, 'west', 'stays');
    INSERT INTO meals (pet, grams) VALUES (0, 1), (7, 9007199254740993)`);
  const part = await earlier.parts.read({}, scope);

  await using later = await release(Second, First);
  await later.database.query(`UPDATE meals SET grams = 2; UPDATE pets SET title = 'changed'; DELETE FROM owners`);
  await later.parts.restore({}, { part, scope, withoutFolders: [], dryRun: false });
  expect(await later.database.query('SELECT title, photo, grams FROM pets JOIN meals ON pet = id ORDER BY id')).toEqual(
    [
      { title: 'changed', photo: null, grams: '2' },
      { title: 'PET "7', photo: Buffer.of(0, 255), grams: '9007199254740993' },
    ],
  );
  expect(await later.database.query('SELECT count(*)::integer FROM owners')).toEqual([{ count: 4500 }]);

  const newer = { part: await later.parts.read({}, scope), scope, withoutFolders: [], dryRun: false };
  await expect(earlier.parts.restore({}, newer)).rejects.toThrow('a later release');
});
