const UNITS = {
  PiB: 2 ** 50,
  PB: 1e15,
  TiB: 2 ** 40,
  TB: 1e12,
  GiB: 2 ** 30,
  GB: 1e9,
  MiB: 2 ** 20,
  MB: 1e6,
  KiB: 2 ** 10,
  kB: 1e3,
  B: 1,
} as const;
const BY_SPELLING = new Map(Object.entries(UNITS).map(([unit, size]) => [unit.toLowerCase(), size]));

/**
 * Bytes in a text such as `10MiB`, `1.5 GB` or `4096`; undefined if it is no size. A unit that ends in a small `b`
 * after a capital is refused, since `10Mb` may mean bits.
 */
export function parseByteSize(text: string): number | undefined {
  const [, count, unit = ''] = /^(\d+(?:\.\d+)?)\s?([A-Za-z]*)$/.exec(text) ?? [];
  const size = BY_SPELLING.get(unit.toLowerCase() || 'b');
  if (count === undefined || size === undefined || /^[A-Z]i?b$/.test(unit)) return undefined;
  // In much of the world, 1.000 is a thousand.
  if (size === 1 && !/^\d+(\.0)?$/.test(count)) return undefined;
  const total = Math.round(Number(count) * size);
  return total <= Number.MAX_SAFE_INTEGER ? total : undefined;
}

/** Writes a size exactly, in the largest unit that divides it. */
export function formatByteSize(bytes: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, each]) => bytes > 0 && bytes % each === 0) ?? ['B', 1];
  return `${bytes / size}${unit}`;
}
