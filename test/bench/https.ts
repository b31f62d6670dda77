import { strictEqual } from 'node:assert';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { missingPackages } from '../support/debian-peers.ts';
import { run, startNginx, temporaryFolder } from '../support/index.ts';
import { flushDisk, GIB, hashOfFile, makeRandomFile } from './files.ts';
import type { Contender } from './measure.ts';
import { startQuayside } from './quayside.ts';
import { report, type BenchOptions, type Work } from './report.ts';

/** The client offers no other, so both servers use it. */
const TLS = ['--insecure', '--http1.1', '--tlsv1.3', '--tls13-ciphers', 'TLS_AES_128_GCM_SHA256'];

interface Server {
  readonly pid: number;
  readonly url: string;
  readonly folder: string;
  settled?(): Promise<void>;
}

export async function benchHttps(options: BenchOptions): Promise<void> {
  const missing = missingPackages(['curl', 'nginx', 'openssl']);
  if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);
  const [source, target] = [temporaryFolder('source'), temporaryFolder('target')];
  makeRandomFile(join(source, 'large'), GIB);
  const hash = await hashOfFile(join(source, 'large'));
  const [quayside, nginx] = [await startQuayside(), await startNginx()];
  const { instance } = quayside;

  /** nginx checks no password and does not sync an upload. With `syncs`, the sync is done for it. */
  function contender(server: Server, isUpload: boolean, syncs = false): Contender {
    const copy = join(isUpload ? server.folder : target, 'large');
    return {
      pid: server.pid,
      prepare() {
        rmSync(copy, { force: true });
        mkdirSync(server.folder, { recursive: true });
        if (!isUpload) cpSync(join(source, 'large'), join(server.folder, 'large'), { force: false });
        flushDisk(target);
      },
      async work() {
        const direction = isUpload ? ['--upload-file', join(source, 'large')] : ['--output', copy];
        const place = ['--user', `${quayside.login.user}:${quayside.password}`, `${server.url}large`];
        const { code, stderr } = await run('curl', [
          '--silent',
          '--show-error',
          '--fail',
          ...TLS,
          ...direction,
          ...place,
        ]);
        strictEqual(code, 0, stderr);
        if (syncs) await run('sync', [copy]);
      },
      async check() {
        strictEqual(await hashOfFile(copy), hash, 'The copy differs');
        await server.settled?.();
      },
    };
  }

  const url = `https://127.0.0.1:${instance.ports.https}/files/`;
  const ours: Server = { ...quayside, pid: instance.supervisor.child.pid ?? 0, url };
  const theirs: Server = { ...nginx, pid: nginx.pid() };
  const work = (name: string, isUpload: boolean, syncs?: boolean): Work => ({
    name,
    amount: GIB / 1e6,
    unit: 'MB',
    ours: contender(ours, isUpload),
    peer: contender(theirs, isUpload, syncs),
  });
  const works = [
    work('HTTPS upload, 1 GiB', true),
    work('HTTPS upload, 1 GiB, synced after nginx too', true, true),
    work('HTTPS download, 1 GiB', false),
  ];
  try {
    await report('nginx', works, options);
  } finally {
    await Promise.all([instance.stop(), nginx.stop()]);
    for (const folder of [source, target, nginx.folder, instance.home]) rmSync(folder, { recursive: true });
  }
}
