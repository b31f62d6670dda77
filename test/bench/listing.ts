import { strictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { missingPackages } from '../support/debian-peers.ts';
import { run, sftp, watchMemory, type Outcome } from '../support/index.ts';
import { makeSmallFiles } from './files.ts';
import { compare, median, type Contender } from './measure.ts';
import { startQuayside } from './quayside.ts';
import type { BenchOptions } from './report.ts';

const [SMALL, LARGE] = [10_000, 100_000];

/** A ratio of 10 is linear. The net ratio leaves out what an empty folder takes: the client's start and its sign-in. */
export async function benchListing({ rounds, only }: BenchOptions): Promise<void> {
  const missing = missingPackages(['curl']);
  if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);
  const { instance, login, password, folder } = await startQuayside();
  const { ftp, https } = instance.ports;
  const curl = (...args: string[]): Promise<Outcome> =>
    run('curl', ['--silent', '--show-error', '--fail', '--insecure', '--user', `${login.user}:${password}`, ...args]);
  const clients: Record<string, (name: string) => Promise<Outcome>> = {
    SFTP: (name) => sftp(login, `ls -lf ${name}`),
    FTPS: (name) => curl('--ssl-reqd', `ftp://127.0.0.1:${ftp}/${name}/`),
    HTTPS: (name) => curl(`https://127.0.0.1:${https}/files/${name}/?format=ndjson`),
  };

  function contender(list: (name: string) => Promise<Outcome>, count: number): Contender {
    let outcome: Outcome;
    return {
      pid: instance.pidOf('gateway'),
      async work() {
        outcome = await list(String(count));
      },
      check() {
        strictEqual(outcome.code, 0, outcome.stderr);
        strictEqual(new Set(outcome.stdout.match(/\d+\.dat/g)).size, count, 'The listing is not whole');
      },
    };
  }

  try {
    for (const count of [0, SMALL, LARGE]) makeSmallFiles(join(folder, String(count)), count, 0);
    console.log(
      `\n| Listing | Ratio | Net ratio | 10,000 files | 100,000 files | Gateway's growth |\n|${'---|'.repeat(6)}`,
    );
    for (const [name, list] of Object.entries(clients).filter(([each]) => new RegExp(only).test(each))) {
      const empties = await compare(contender(list, 0), contender(list, 0), rounds);
      const empty = median(empties.flat().map(({ seconds }) => seconds));
      const peak = watchMemory(instance.pidOf('gateway'));
      const before = peak();
      const pairs = await compare(contender(list, SMALL), contender(list, LARGE), rounds);
      const [small = NaN, large = NaN] = ([0, 1] as const).map((side) =>
        median(pairs.map((pair) => pair[side].seconds)),
      );
      const ratios = [large / small, (large - empty) / (small - empty)].map((ratio) => ratio.toFixed(1));
      const times = [small, large].map((seconds) => `${seconds.toFixed(2)} s`);
      console.log(`| ${[name, ...ratios, ...times, `${(peak() - before).toFixed(0)} MB`].join(' | ')} |`);
    }
  } finally {
    await instance.stop();
    rmSync(instance.home, { recursive: true });
  }
}
