export function lengthOf(parts: readonly Buffer[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/** The first `length` bytes and the rest, with no copy. */
export function split(parts: readonly Buffer[], length: number): [Buffer[], Buffer[]] {
  const [first, rest]: [Buffer[], Buffer[]] = [[], []];
  let wanted = length;
  for (const part of parts) {
    if (wanted > 0) first.push(part.length > wanted ? part.subarray(0, wanted) : part);
    if (wanted < part.length) rest.push(wanted > 0 ? part.subarray(wanted) : part);
    wanted -= part.length;
  }
  return [first, rest];
}

/** Gives the position after the last byte. */
export function copyAll(parts: readonly Buffer[], target: Buffer, position: number): number {
  return parts.reduce((at, part) => at + part.copy(target, at), position);
}
