import { Refusal } from '../refusals.ts';

/** A count of bytes or entries. `what` names the header or parameter. */
export function countOf(text: string | undefined, what: string): number {
  if (!/^\d{1,15}$/.test(text ?? '')) throw new Refusal('invalid', `${what} must be given as a whole number`);
  return Number(text);
}

/** Node's decoder passes over whatever is not base64. */
export function base64Of(text: string, what: string): Buffer {
  if (!/^[A-Za-z\d+/]*={0,2}$/.test(text)) throw new Refusal('invalid', `${what} is not base64`);
  return Buffer.from(text, 'base64');
}
