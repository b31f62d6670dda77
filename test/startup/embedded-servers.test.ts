import { readFileSync } from 'node:fs';
import { connect } from '@nats-io/transport-node';
import { isPortFree } from '@quayside/embedded';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBackends, waitFor, type Backends } from '../support/index.ts';
import { query } from '../support/query.ts';

let backends: Backends;
const urlOf = (name: string) => new URL(backends.environment[`QUAYSIDE_${name}_URL`] ?? '');

beforeAll(async () => {
  backends = await startBackends();
});
afterAll(() => backends.stop());

test('both listen on 127.0.0.1 only, and need a password', async () => {
  const [database, nats] = [urlOf('DATABASE'), urlOf('NATS')];
  for (const { port } of [database, nats]) expect(await isPortFree('127.0.0.2', Number(port))).toBe(true);
  database.password = 'wrong';
  await expect(query(database.href, 'SELECT 1')).rejects.toThrow('password authentication failed');
  await expect(connect({ servers: nats.host })).rejects.toThrow(/authorization violation/i);
});

test('both are set to sync before they acknowledge', async () => {
  const sql = `SELECT current_setting('fsync') AS fsync, current_setting('synchronous_commit') AS commit`;
  expect(await backends.query(sql)).toEqual([{ fsync: 'on', commit: 'on' }]);
  const configuration = JSON.parse(readFileSync(`/proc/${backends.nats.pid}/cwd/server.conf`, 'utf8'));
  expect(configuration.jetstream.sync_interval).toBe('always');
});

test('PostgreSQL comes back after a crash, though a backend of the old server is stuck', async () => {
  const sql = 'SELECT pg_sleep(600)';
  const busy = backends.query(sql).catch(() => 'ended');
  const running = 'SELECT pid FROM pg_stat_activity WHERE query = $1';
  const [backend] = await waitFor('the query', async () => {
    const rows = await backends.query<{ pid: number }>(running, [sql]);
    return rows.length > 0 && rows;
  });
  const pid = Number(backends.postgres.pid);
  process.kill(Number(backend?.pid), 'SIGSTOP');
  process.kill(pid, 'SIGKILL');
  await waitFor('another server', () => backends.postgres.pid !== pid);
  await backends.postgres.ready();
  expect([await busy, await backends.query(running, [sql])]).toEqual(['ended', []]);
});
