/** Ranges beyond this many are forgotten, which can only make `end` too small. */
const MAX_ISLANDS = 1024;

/** Tracks how far a file is covered without a gap, when its ranges come in any order. */
export class Extents {
  private islands: { start: number; end: number }[] = [];

  constructor(public end = 0) {}

  add(start: number, end: number): void {
    if (start > this.end) return this.addIsland(start, end);
    this.end = Math.max(this.end, end);
    for (let next = this.islands[0]; next && next.start <= this.end; next = this.islands[0]) {
      this.end = Math.max(this.end, next.end);
      this.islands.shift();
    }
  }

  cutAt(size: number): void {
    this.end = Math.min(this.end, size);
    this.islands = this.islands.filter(({ end }) => end <= size);
  }

  private addIsland(start: number, end: number): void {
    const index = this.islands.findLastIndex((island) => island.start <= start);
    const before = this.islands[index];
    if (before && before.end >= start) before.end = Math.max(before.end, end);
    else if (this.islands.length < MAX_ISLANDS) this.islands.splice(index + 1, 0, { start, end });
  }
}
