import type { Context } from '../context.ts';
import type { Transfer } from '../data/transfer.ts';
import { Refusal } from '../failures.ts';

export function offsetOf(context: Context, { offset }: Transfer): number {
  checkResumable(context, offset);
  return offset;
}

/** With line ends converted, the two sides count bytes differently, and a resume would damage the file. */
export function checkResumable(context: Context, offset: number): void {
  if (offset > 0 && context.convertsLineEnds) throw new Refusal(554, 'A transfer can be resumed only in TYPE I');
}

export function checkOffset(offset: number, size: number): void {
  if (offset > size) throw new Refusal(554, `Cannot start at byte ${offset}: only ${size} bytes are here`);
}
