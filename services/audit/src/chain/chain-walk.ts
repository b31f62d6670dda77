import type { StoredLink } from './chain.repository.ts';
import { isSealed, macOf, ORIGIN, type Head, type Position } from './links.ts';

export interface Fault {
  readonly sequence: bigint;
  readonly message: string;
}

const MAX_FAULTS = 100;

/** Judges the records, given in order, against each other, the head and the anchor. */
export class ChainWalk {
  readonly faults: Fault[] = [];
  count = 0;
  /** `mac` is unknown after a record that is not genuine. */
  private reached: { sequence: bigint; mac?: Buffer } = ORIGIN;
  private readonly sealedEnd?: Position;

  constructor(
    private readonly key: Buffer,
    head: Head,
    private readonly anchor?: Position,
  ) {
    if (isSealed(key, head)) this.sealedEnd = head;
  }

  step(link: StoredLink): void {
    const { sequence, mac } = link;
    this.count++;
    const isGenuine = macOf(this.key, link).equals(mac);
    if (sequence <= this.reached.sequence) return this.report(sequence, `A record was inserted as number ${sequence}`);
    if (this.sealedEnd && sequence > this.sealedEnd.sequence && !isGenuine) {
      return this.report(sequence, `Record ${sequence} was inserted after the end of the trail`);
    }
    const follows = this.reportGapBefore(sequence);
    if (!isGenuine) {
      this.report(sequence, `Record ${sequence} was changed, moved or inserted`);
    } else if (follows && this.reached.mac?.equals(link.previousMac) === false) {
      this.report(
        sequence,
        `Record ${sequence} does not follow the one before it: the trail was cut or rewritten here`,
      );
    } else if ([this.sealedEnd, this.anchor].some((point) => point?.sequence === sequence && !point.mac.equals(mac))) {
      this.report(
        sequence,
        `Record ${sequence} is not the one first written there: the trail was put back or replaced`,
      );
    }
    this.reached = { sequence, mac: isGenuine ? mac : undefined };
  }

  /** `stored` is how many rows the table has, which differs if some are hidden from a walk by number. */
  finish(stored: number): void {
    const { sequence } = this.reached;
    const ends = [this.sealedEnd?.sequence ?? 0n, this.anchor?.sequence ?? 0n];
    this.reportGapBefore(ends.reduce((one, other) => (one > other ? one : other)) + 1n);
    if (!this.sealedEnd) {
      this.report(
        sequence + 1n,
        `The head of the trail was changed, so records after ${sequence} may have been removed`,
      );
    } else if (this.sealedEnd.sequence < sequence) {
      this.report(sequence, `The head of the trail was put back to record ${this.sealedEnd.sequence}`);
    }
    if (stored !== this.count)
      this.report(sequence, `There are ${stored} records, but only ${this.count} are in sequence`);
  }

  /** Tells whether there is no gap. */
  private reportGapBefore(sequence: bigint): boolean {
    const [first, last] = [this.reached.sequence + 1n, sequence - 1n];
    if (first > last) return true;
    this.report(first, first === last ? `Record ${first} was removed` : `Records ${first} to ${last} were removed`);
    return false;
  }

  private report(sequence: bigint, message: string): void {
    if (this.faults.length < MAX_FAULTS) this.faults.push({ sequence: sequence < 0n ? 0n : sequence, message });
  }
}
