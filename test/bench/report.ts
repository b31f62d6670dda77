import { compare, median, type Contender } from './measure.ts';

export interface BenchOptions {
  readonly rounds: number;
  /** Runs only the work whose name matches this regular expression. */
  readonly only: string;
}

export interface Work {
  readonly name: string;
  /** How much is moved in a run, in `unit`. */
  readonly amount: number;
  readonly unit: 'MB' | 'files';
  readonly ours: Contender;
  readonly peer: Contender;
}

/** Prints a Markdown table, a row at a time. A ratio above 1 means that Quayside is faster. */
export async function report(peerName: string, works: readonly Work[], { rounds, only }: BenchOptions): Promise<void> {
  console.log(`\n| Work | Ratio | Range | Quayside | ${peerName} | CPU seconds, ours | CPU seconds, theirs |`);
  console.log(`|${'---|'.repeat(7)}`);
  for (const { name, amount, unit, ours, peer } of works.filter((work) => new RegExp(only).test(work.name))) {
    const pairs = await compare(ours, peer, rounds);
    const ratios = pairs.map(([own, theirs]) => theirs.seconds / own.seconds);
    const sides = [0, 1] as const;
    const cells = [
      name,
      median(ratios).toFixed(2),
      `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`,
      ...sides.map((side) => `${(amount / median(pairs.map((pair) => pair[side].seconds))).toFixed(0)} ${unit}/s`),
      ...sides.map((side) => median(pairs.map((pair) => pair[side].cpuSeconds)).toFixed(1)),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
