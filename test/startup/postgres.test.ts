import { readlinkSync, realpathSync } from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { EmbeddedPostgres, Supervised } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import { expect, onTestFinished, test, vi } from 'vitest';
import { condaProgram } from '../support/conda-peers.ts';
import { claimPortOffset, requirePeers, temporaryFolder } from '../support/index.ts';
import { query } from '../support/query.ts';

test.runIf(requirePeers('postgres'))("the machine's own PostgreSQL is preferred, and opens the same data", async () => {
  const claim = await claimPortOffset();
  onTestFinished(() => void (claim.release(), vi.unstubAllEnvs()));
  const folder = temporaryFolder('postgres');
  const runOnce = async (sql) => {
    const postgres = new EmbeddedPostgres(folder, PORTS.postgres + claim.offset);
    const server = new Supervised(postgres);
    server.start();
    try {
      await server.ready();
      return { program: readlinkSync(`/proc/${server.pid}/exe`), rows: await query(postgres.url, sql) };
    } finally {
      await server.stop();
    }
  };
  await runOnce("CREATE TABLE kept AS SELECT 'é' AS word");
  vi.stubEnv('PATH', dirname(condaProgram('postgres')) + delimiter + process.env.PATH);
  expect(await runOnce('SELECT upper(word) FROM kept')).toEqual({
    program: realpathSync(condaProgram('postgres')),
    rows: [{ upper: 'É' }],
  });
});
