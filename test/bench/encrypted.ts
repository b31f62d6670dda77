import { strictEqual } from 'node:assert';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { sftp, temporaryFolder, waitFor } from '../support/index.ts';
import { flushDisk, GIB, hashOfFile, makeRandomFile } from './files.ts';
import type { Contender } from './measure.ts';
import { startQuayside } from './quayside.ts';
import { report, type BenchOptions } from './report.ts';
import { byCurl, type Side, type Transfer } from './transfers.ts';

/** Moves one file through an encrypted and a plain folder of one instance. */
export async function benchEncrypted(options: BenchOptions): Promise<void> {
  const [source, target] = [temporaryFolder('source'), temporaryFolder('target')];
  makeRandomFile(join(source, 'large'), GIB);
  const hash = await hashOfFile(join(source, 'large'));
  const quayside = await startQuayside();
  const { instance, login, password } = quayside;
  const protocols: Record<string, (folder: string) => Side['move']> = {
    SFTP:
      (folder) =>
      ({ direction }, cwd) => {
        const commands = [`cd ${folder}`, direction === 'upload' ? 'put large' : 'get large'];
        return sftp({ ...login, options: { Ciphers: 'aes128-gcm@openssh.com' } }, commands, { cwd });
      },
    HTTPS: (folder) =>
      byCurl(`https://127.0.0.1:${instance.ports.https}/files/${folder}/`, '', '--user', `${login.user}:${password}`),
  };
  const filled = new Set<string>();

  function contender(move: Side['move'], folder: string, direction: Transfer['direction']): Contender {
    const run = async (way: Transfer['direction']): Promise<void> => {
      const { code, stderr } = await move({ direction: way, name: 'large' }, way === 'upload' ? source : target);
      strictEqual(code, 0, stderr);
      filled.add(folder);
    };
    return {
      pid: instance.supervisor.child.pid ?? 0,
      async prepare() {
        if (direction === 'download' && !filled.has(folder)) await run('upload');
        if (direction === 'upload') rmSync(join(quayside.folder, folder, 'large'), { force: true });
        rmSync(join(target, 'large'), { force: true });
        flushDisk(target);
      },
      work: () => run(direction),
      async check() {
        if (direction === 'upload') await run('download');
        strictEqual(await hashOfFile(join(target, 'large')), hash, 'The copy differs');
        await quayside.settled();
      },
    };
  }

  try {
    mkdirSync(join(quayside.folder, 'plain'), { recursive: true });
    await instance.cli('folders', 'encrypt', '/Usr/bench/encrypted');
    const isReady = async (): Promise<boolean> =>
      /encrypted\s+no\b/.test((await instance.cli('folders', 'encrypted')).stdout);
    await waitFor('the encrypted folder', isReady, { intervalMs: 1000 });
    const works = Object.entries(protocols).flatMap(([protocol, moveIn]) =>
      (['upload', 'download'] as const).map((direction) => ({
        name: `${protocol} ${direction}, 1 GiB, encrypted folder`,
        amount: GIB / 1e6,
        unit: 'MB' as const,
        ours: contender(moveIn('encrypted'), 'encrypted', direction),
        peer: contender(moveIn('plain'), 'plain', direction),
      })),
    );
    await report('A plain folder', works, options);
  } finally {
    await instance.stop();
    for (const each of [source, target, instance.home]) rmSync(each, { recursive: true });
  }
}
