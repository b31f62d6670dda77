import { strictEqual } from 'node:assert';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startMinio } from '../storage/stores.ts';
import { sftp, temporaryFolder, watchMemory } from '../support/index.ts';
import { GIB } from './files.ts';
import { startQuayside } from './quayside.ts';

const SIZES = [GIB / 4, 4 * GIB];

/** A small upload and a large one to MinIO, whose peaks are alike if memory does not grow with the file. */
export async function benchStoreMemory(): Promise<void> {
  const cwd = temporaryFolder('source');
  const [{ instance, login }, store] = await Promise.all([startQuayside(), startMinio()]);
  try {
    const site = {
      name: 'default',
      objectStores: [{ name: 's3', ...store.settings }],
      mounts: [{ path: '/Usr/bench', store: 's3', target: '.' }],
      folders: [{ path: '/Usr/bench/plain' }, { path: '/Usr/bench/encrypted', encrypted: true }],
    };
    await instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [site] }));
    console.log('\n| Work | Gateway before | Gateway at its peak | vfs at its peak |\n|---|---|---|---|');
    for (const folder of ['plain', 'encrypted']) {
      for (const size of SIZES) {
        writeFileSync(join(cwd, 'file'), '');
        truncateSync(join(cwd, 'file'), size);
        const [gateway, vfs] = [watchMemory(instance.pidOf('gateway')), watchMemory(instance.pidOf('vfs'))];
        const before = gateway();
        const { code, stdout, stderr } = await sftp(login, [`cd ${folder}`, 'put file', 'ls -l', 'rm file'], { cwd });
        strictEqual(code === 0 && stdout.includes(` ${size} `), true, stderr);
        const figures = [before, gateway(), vfs()].map((megabytes) => `${megabytes.toFixed(0)} MB`);
        console.log(`| SFTP upload, ${size / GIB} GiB, to S3, ${folder} | ${figures.join(' | ')} |`);
      }
    }
  } finally {
    await Promise.all([instance.stop(), store.stop()]);
  }
}
