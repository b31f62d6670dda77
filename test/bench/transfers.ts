import { strictEqual } from 'node:assert';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { missingPackages, type Peer } from '../support/debian-peers.ts';
import { run, temporaryFolder, type InstanceOptions, type Outcome } from '../support/index.ts';
import { flushDisk, GIB, hashOfFile, hashOfFolder, makeRandomFile, makeSmallFiles } from './files.ts';
import type { Contender } from './measure.ts';
import { startQuayside, type Quayside } from './quayside.ts';
import { report, type BenchOptions, type Work } from './report.ts';

const SMALL = { count: 2000, bytes: 4096 };
const PAYLOADS = {
  large: { text: '1 GiB', amount: GIB / 1e6, unit: 'MB' },
  small: { text: '2,000 files of 4 KiB', amount: SMALL.count, unit: 'files' },
} as const;

export interface Transfer {
  readonly direction: 'upload' | 'download';
  /** The name of the file or folder, on both sides. */
  readonly name: keyof typeof PAYLOADS;
  readonly cipher?: string;
  /** Whether the peer is made to sync. Quayside always does. */
  readonly syncs?: boolean;
}

export interface Side {
  readonly pid: number;
  readonly folder: string;
  /** Runs the client, in the folder `cwd`. */
  move(transfer: Transfer, cwd: string): Promise<Outcome>;
}

export interface Match {
  readonly protocol: string;
  readonly peerName: string;
  readonly needs: Peer[];
  readonly instance?: InstanceOptions;
  readonly transfers: readonly Transfer[];
  ours(quayside: Quayside): Side['move'];
  startPeer(): Promise<Side & { stop(): Promise<void> }>;
}

/** Has one client move the same files through Quayside and through a peer, and checks every copy. */
export async function benchTransfers(match: Match, options: BenchOptions): Promise<void> {
  const missing = missingPackages(match.needs);
  if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);
  const [source, target] = [temporaryFolder('source'), temporaryFolder('target')];
  makeRandomFile(join(source, 'large'), GIB);
  makeSmallFiles(join(source, 'small'), SMALL.count, SMALL.bytes);
  const hashes = { large: await hashOf(source, 'large'), small: await hashOf(source, 'small') };
  const [quayside, peer] = [await startQuayside(match.instance), await match.startPeer()];
  const { instance, folder } = quayside;
  const ours = { pid: instance.supervisor.child.pid ?? 0, folder, move: match.ours(quayside) };

  function contender(side: Side, transfer: Transfer): Contender {
    const { name } = transfer;
    const isUpload = transfer.direction === 'upload';
    const [cwd, destination] = isUpload ? [source, side.folder] : [target, target];
    return {
      pid: side.pid,
      prepare() {
        rmSync(join(destination, name), { recursive: true, force: true });
        mkdirSync(side.folder, { recursive: true });
        if (!isUpload) cpSync(join(source, name), join(side.folder, name), { recursive: true, force: false });
        flushDisk(destination);
      },
      async work() {
        const { code, stderr } = await side.move(transfer, cwd);
        strictEqual(code, 0, stderr);
      },
      async check() {
        strictEqual(await hashOf(destination, name), hashes[name], 'The copy differs');
        if (side === ours) await quayside.settled();
      },
    };
  }

  const works = match.transfers.map((transfer): Work => {
    const { direction, name, cipher, syncs } = transfer;
    const { text, ...amount } = PAYLOADS[name];
    const details = [text, cipher?.replace(/(-poly1305)?@.*/, ''), syncs && 'the peer syncing too'].filter(Boolean);
    return {
      name: [`${match.protocol} ${direction}`, ...details].join(', '),
      ...amount,
      ours: contender(ours, { ...transfer, syncs: false }),
      peer: contender(peer, transfer),
    };
  });
  try {
    await report(match.peerName, works, options);
  } finally {
    await Promise.all([instance.stop(), peer.stop()]);
    for (const each of [source, target, peer.folder, instance.home]) rmSync(each, { recursive: true });
  }
}

/** For protocols that cannot ask a server to sync, so that `sync` is run for it. The client offers only one cipher. */
export function byCurl(url: string, folder: string, ...flags: string[]): Side['move'] {
  const tls = ['--insecure', '--tlsv1.3', '--tls13-ciphers', 'TLS_AES_128_GCM_SHA256'];
  return async ({ direction, name, syncs }, cwd) => {
    const file = [direction === 'upload' ? '--upload-file' : '--output', name, url + name];
    const outcome = await run('curl', ['--silent', '--show-error', '--fail', ...tls, ...flags, ...file], { cwd });
    if (syncs) await run('sync', [join(folder, name)]);
    return outcome;
  };
}

export const LARGE_TRANSFERS: readonly Transfer[] = [
  { direction: 'upload', name: 'large' },
  { direction: 'upload', name: 'large', syncs: true },
  { direction: 'download', name: 'large' },
];

async function hashOf(folder: string, name: Transfer['name']): Promise<string> {
  return name === 'large' ? hashOfFile(join(folder, name)) : hashOfFolder(join(folder, name));
}
