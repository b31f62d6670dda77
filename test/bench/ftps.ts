import { strictEqual } from 'node:assert';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { missingPackages } from '../support/debian-peers.ts';
import { run, startProftpd, temporaryFolder } from '../support/index.ts';
import { flushDisk, GIB, hashOfFile, makeRandomFile } from './files.ts';
import type { Contender } from './measure.ts';
import { startQuayside } from './quayside.ts';
import { report, type BenchOptions, type Work } from './report.ts';

/** The client offers no other, so both servers use it. */
const TLS = ['--ssl-reqd', '--insecure', '--tlsv1.3', '--tls13-ciphers', 'TLS_AES_128_GCM_SHA256'];

interface Server {
  readonly pid: number;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  readonly folder: string;
  settled?(): Promise<void>;
}

export async function benchFtps(options: BenchOptions): Promise<void> {
  const missing = missingPackages(['curl', 'proftpd', 'proftpd-tls']);
  if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);
  const [source, target] = [temporaryFolder('source'), temporaryFolder('target')];
  makeRandomFile(join(source, 'large'), GIB);
  const hash = await hashOfFile(join(source, 'large'));

  /** ProFTPD does not sync an upload, so with `syncs` that is done for it. Quayside always does. */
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
        const place = ['--user', `${server.user}:${server.password}`, `ftp://127.0.0.1:${server.port}/large`];
        const { code, stderr } = await run('curl', ['--silent', '--show-error', ...TLS, ...direction, ...place]);
        strictEqual(code, 0, stderr);
        if (syncs) await run('sync', [copy]);
      },
      async check() {
        strictEqual(await hashOfFile(copy), hash, 'The copy differs');
        await server.settled?.();
      },
    };
  }

  const [quayside, proftpd] = [await startQuayside(), await startProftpd()];
  const { instance } = quayside;
  const [user, password] = ['bench', 'a password for the benchmark'];
  const ours: Server = {
    ...quayside,
    pid: instance.supervisor.child.pid ?? 0,
    port: instance.ports.ftp,
    user,
    password,
  };
  const theirs: Server = { ...proftpd, pid: proftpd.pid() };
  const work = (name: string, isUpload: boolean, syncs?: boolean): Work => ({
    name,
    amount: GIB / 1e6,
    unit: 'MB',
    ours: contender(ours, isUpload),
    peer: contender(theirs, isUpload, syncs),
  });
  try {
    const sites = [{ name: 'default', users: [{ login: user, password }] }];
    await instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites }));
    const works = [
      work('FTPS upload, 1 GiB', true),
      work('FTPS upload, 1 GiB, synced after ProFTPD too', true, true),
      work('FTPS download, 1 GiB', false),
    ];
    await report('ProFTPD', works, options);
  } finally {
    await Promise.all([instance.stop(), proftpd.stop()]);
    for (const folder of [source, target, proftpd.folder, instance.home]) rmSync(folder, { recursive: true });
  }
}
