import { strictEqual } from 'node:assert';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { sftp, startSshd, temporaryFolder, type SshLogin } from '../support/index.ts';
import { flushDisk, GIB, hashOfFile, hashOfFolder, makeRandomFile, makeSmallFiles } from './files.ts';
import type { Contender } from './measure.ts';
import { startQuayside } from './quayside.ts';
import { report, type BenchOptions, type Work } from './report.ts';

const CIPHERS = ['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com'] as const;
const SMALL = { count: 2000, bytes: 4096 };

interface Server {
  readonly pid: number;
  readonly login: SshLogin;
  readonly folder: string;
  settled?(): Promise<void>;
}

interface Transfer {
  readonly direction: 'upload' | 'download';
  readonly name: 'large' | 'small';
  readonly cipher: string;
  /** For OpenSSH only: Quayside always syncs. */
  readonly syncs?: boolean;
}

export async function benchSftp(options: BenchOptions): Promise<void> {
  const [source, target] = [temporaryFolder('source'), temporaryFolder('target')];
  makeRandomFile(join(source, 'large'), GIB);
  makeSmallFiles(join(source, 'small'), SMALL.count, SMALL.bytes);
  const hashOf = async (folder: string, name: string): Promise<string> =>
    name === 'large' ? hashOfFile(join(folder, name)) : hashOfFolder(join(folder, name));
  const hashes = { large: await hashOf(source, 'large'), small: await hashOf(source, 'small') };

  function contender(server: Server, { direction, name, cipher, syncs }: Transfer): Contender {
    const isUpload = direction === 'upload';
    const [cwd, destination] = isUpload ? [source, server.folder] : [target, target];
    return {
      pid: server.pid,
      prepare() {
        rmSync(join(destination, name), { recursive: true, force: true });
        mkdirSync(server.folder, { recursive: true });
        if (!isUpload) cpSync(join(source, name), join(server.folder, name), { recursive: true, force: false });
        flushDisk(destination);
      },
      async work() {
        const login = { ...server.login, options: { Ciphers: cipher } };
        const flags = syncs ? ['-f'] : [];
        const { code, stderr } = await sftp(login, `${isUpload ? 'put' : 'get'} -r ${name}`, { cwd, flags });
        strictEqual(code, 0, stderr);
      },
      async check() {
        strictEqual(await hashOf(destination, name), hashes[name], 'The copy differs');
        await server.settled?.();
      },
    };
  }

  const [quayside, sshd] = [await startQuayside(), await startSshd()];
  const ours: Server = { ...quayside, pid: quayside.instance.supervisor.child.pid ?? 0 };
  const theirs: Server = { pid: sshd.pid(), login: sshd, folder: sshd.folder };
  const work = (transfer: Transfer): Work => {
    const { direction, name, cipher, syncs } = transfer;
    const what = name === 'large' ? `1 GiB, ${cipher.replace(/(-poly1305)?@.*/, '')}` : '2,000 files of 4 KiB';
    return {
      name: `SFTP ${direction}, ${what}${syncs ? ', OpenSSH syncing too' : ''}`,
      ...(name === 'large' ? { amount: GIB / 1e6, unit: 'MB' } : { amount: SMALL.count, unit: 'files' }),
      ours: contender(ours, { ...transfer, syncs: false }),
      peer: contender(theirs, transfer),
    };
  };
  const [cipher] = CIPHERS;
  const transfers: Transfer[] = [
    ...CIPHERS.map((each) => ({ direction: 'upload', name: 'large', cipher: each }) as const),
    ...CIPHERS.map((each) => ({ direction: 'download', name: 'large', cipher: each }) as const),
    { direction: 'upload', name: 'small', cipher },
    { direction: 'upload', name: 'small', cipher, syncs: true },
    { direction: 'download', name: 'small', cipher },
  ];
  try {
    await report('OpenSSH', transfers.map(work), options);
  } finally {
    await Promise.all([quayside.instance.stop(), sshd.stop()]);
    for (const folder of [source, target, sshd.folder, quayside.instance.home]) rmSync(folder, { recursive: true });
  }
}
