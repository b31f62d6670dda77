import { strictEqual } from 'node:assert';
import { rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { hash } from '@node-rs/argon2';
import { compare, median, type Contender } from './measure.ts';
import { startQuayside, type Quayside } from './quayside.ts';
import type { BenchOptions } from './report.ts';

const [FEW, MANY] = [100, 100_000];
const SIGN_INS = 20;
const REFUSALS = 5;

/** Two instances that differ only in how many users they have. Each sign-in is another user's, on a new connection. */
export async function benchSignIn({ rounds }: BenchOptions): Promise<void> {
  const [few, many] = await Promise.all([startQuayside(), startQuayside()]);
  try {
    await importUsers(few, FEW);
    console.log(`\nImporting ${MANY} users with hashes took ${(await importUsers(many, MANY)).toFixed(1)} s`);
    await many.settled();
    const pairs = await compare(signIns(many, MANY), signIns(few, FEW), rounds);
    const ratios = pairs.map(([large, small]) => large.seconds / small.seconds);
    const range = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
    const times = ([1, 0] as const).map((side) =>
      milliseconds(median(pairs.map((pair) => pair[side].seconds)) / SIGN_INS),
    );
    console.log(`\n| Work | Ratio | Range | 100 users | 100,000 users |\n|${'---|'.repeat(5)}`);
    console.log(`| ${['Sign-in by password', median(ratios).toFixed(2), range, ...times].join(' | ')} |`);

    console.log('\n| Refusal | Time |\n|---|---|');
    for (const [name, login] of Object.entries({ 'Unknown login': 'stranger', 'Wrong password': 'user1' })) {
      const samples: number[] = [];
      for (let turn = 0; turn < REFUSALS; turn++) {
        const start = performance.now();
        strictEqual(await statusFor(many, `${login}:wrong`), 401);
        samples.push((performance.now() - start) / 1000);
      }
      console.log(`| ${name} | ${milliseconds(median(samples))} |`);
    }
  } finally {
    for (const { instance } of [few, many]) {
      await instance.stop();
      rmSync(instance.home, { recursive: true });
    }
  }
}

/** Gives the seconds that the command took. */
async function importUsers({ instance, password }: Quayside, count: number): Promise<number> {
  const stored = await hash(password, { memoryCost: 19_456, timeCost: 2, parallelism: 1 });
  const file = join(instance.localFolder, 'users.csv');
  const rows = Array.from({ length: count }, (_, number) => `user${number};${stored};user${number}@example.com;Guests`);
  writeFileSync(file, ['login;passwordHash;email;groups', ...rows].join('\n'));
  const start = performance.now();
  const { stdout, stderr } = await instance.cli('users', 'import', file);
  strictEqual(stdout, `Added ${count} users.\n`, stderr);
  return (performance.now() - start) / 1000;
}

function signIns(quayside: Quayside, count: number): Contender {
  let statuses: (number | undefined)[] = [];
  let turn = 0;
  return {
    pid: quayside.instance.pidOf('auth'),
    async work() {
      statuses = [];
      // A prime stride reaches all over the table.
      while (statuses.length < SIGN_INS)
        statuses.push(await statusFor(quayside, `user${(++turn * 7919) % count}:${quayside.password}`));
    },
    check: () => strictEqual(statuses.filter((status) => status === 200).length, SIGN_INS),
  };
}

function statusFor({ instance }: Quayside, auth: string): Promise<number | undefined> {
  const options = {
    host: '127.0.0.1',
    port: instance.ports.https,
    path: '/files/',
    auth,
    agent: false,
    rejectUnauthorized: false,
  };
  return new Promise((resolve, reject) => {
    get(options, (response) => response.resume().on('end', () => resolve(response.statusCode))).on('error', reject);
  });
}

function milliseconds(seconds: number): string {
  return `${(seconds * 1000).toFixed(1)} ms`;
}
