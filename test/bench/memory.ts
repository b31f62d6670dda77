import { strictEqual } from 'node:assert';
import { statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { faultyStorage, sftp, temporaryFolder, watchMemory } from '../support/index.ts';
import { GIB } from './files.ts';
import { startQuayside } from './quayside.ts';

const SIZE = 5 * GIB;
const STORAGES = { 'the disk': {}, 'storage slowed to 50 MB/s': { bytesPerSecond: 50e6 } };

export async function benchMemory(): Promise<void> {
  const cwd = temporaryFolder('source');
  writeFileSync(join(cwd, 'huge'), '');
  truncateSync(join(cwd, 'huge'), SIZE);
  const storage = faultyStorage();
  const { instance, login, folder } = await startQuayside({ env: storage.env });
  try {
    console.log('\n| Work | Gateway before | Gateway at its peak |\n|---|---|---|');
    for (const [name, faults] of Object.entries(STORAGES)) {
      storage.set(faults);
      const peak = watchMemory(instance.pidOf('gateway'));
      const before = peak();
      const { code, stderr } = await sftp(login, 'put huge', { cwd });
      strictEqual(code, 0, stderr);
      strictEqual(statSync(join(folder, 'huge')).size, SIZE);
      console.log(`| SFTP upload, 5 GiB, to ${name} | ${before.toFixed(0)} MB | ${peak().toFixed(0)} MB |`);
      await sftp(login, 'rm huge');
    }
  } finally {
    await instance.stop();
  }
}
