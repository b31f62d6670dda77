import { readdirSync, readFileSync } from 'node:fs';

export interface Sample {
  readonly seconds: number;
  /** Of the server's processes, user and system. */
  readonly cpuSeconds: number;
}

/** One server doing one piece of work. Only `work` is timed. */
export interface Contender {
  /** The process whose descendants, living or ended, make up the server. */
  readonly pid: number;
  prepare?(): void | Promise<void>;
  work(): Promise<void>;
  /** Throws if the result is wrong. */
  check(): void | Promise<void>;
}

/** The contenders take turns, in an order that alternates, after a round that warms them up. Gives pairs of samples. */
export async function compare(ours: Contender, peer: Contender, rounds: number): Promise<[Sample, Sample][]> {
  const pairs: [Sample, Sample][] = [];
  for (let round = 0; round <= rounds; round++) {
    const peerFirst = round % 2 === 0 ? await sample(peer) : undefined;
    pairs.push([await sample(ours), peerFirst ?? (await sample(peer))]);
  }
  return pairs.slice(1);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

async function sample(contender: Contender): Promise<Sample> {
  await contender.prepare?.();
  const [cpuBefore, before] = [cpuSecondsOf(contender.pid), performance.now()];
  await contender.work();
  const seconds = (performance.now() - before) / 1000;
  await contender.check();
  return { seconds, cpuSeconds: cpuSecondsOf(contender.pid) - cpuBefore };
}

const TICKS_PER_SECOND = 100;

function cpuSecondsOf(root: number): number {
  const processes = readdirSync('/proc').flatMap((pid) => {
    try {
      // proc_pid_stat(5), counted from the field after the name.
      const fields =
        readFileSync(`/proc/${Number(pid)}/stat`, 'latin1')
          .split(') ')[1]
          ?.split(' ')
          .map(Number) ?? [];
      return { pid: Number(pid), parent: fields[1], ticks: fields.slice(11, 15).reduce((a, b) => a + b, 0) };
    } catch {
      return [];
    }
  });
  const ticksOf = (pid: number): number =>
    processes.reduce(
      (sum, each) => sum + (each.pid === pid ? each.ticks : each.parent === pid ? ticksOf(each.pid) : 0),
      0,
    );
  return ticksOf(root) / TICKS_PER_SECOND;
}
