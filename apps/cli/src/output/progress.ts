const WIDTH = 30;

export interface Progress {
  advance(steps: number): void;
  end(): void;
}

/** A bar on standard error, drawn only on a terminal and wiped at the end. */
export function showProgress(label: string, total: number, stream = process.stderr): Progress {
  let done = 0;
  const draw = (text: string): void => {
    if (stream.isTTY) stream.write(`\r${text}\x1b[K`);
  };
  const advance = (steps: number): void => {
    done += steps;
    const filled = Math.floor((WIDTH * done) / Math.max(1, total));
    draw(`${label} [${'#'.repeat(filled).padEnd(WIDTH, '-')}] ${done}/${total}`);
  };
  advance(0);
  return { advance, end: () => draw('') };
}
