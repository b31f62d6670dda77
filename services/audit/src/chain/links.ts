// What is hashed is a stored format: every release must verify the records of every earlier one.
import { createHmac } from 'node:crypto';
import type { Columns } from '../records/columns.ts';

/** A point of the chain, which vouches for all records up to it. */
export interface Position {
  readonly sequence: bigint;
  readonly mac: Buffer;
}

export interface Link extends Columns {
  readonly sequence: bigint;
  readonly event: Buffer;
  readonly previousMac: Buffer;
}

/** Where the chain ends. Its seal cannot be made from any record, so the end cannot be moved back. */
export interface Head extends Position {
  readonly sealedKey: Buffer;
  readonly seal: Buffer;
}

export const ORIGIN: Position = { sequence: 0n, mac: Buffer.alloc(32) };

export function macOf(key: Buffer, link: Link): Buffer {
  const { sequence, previousMac, time, type, site, login, administrator, traceId, terms, event } = link;
  const fields = [
    String(sequence),
    previousMac.toString('hex'),
    time,
    type,
    site,
    login,
    administrator,
    traceId,
    terms,
  ];
  return createHmac('sha256', key)
    .update(JSON.stringify(['record', 1, ...fields]))
    .update(event)
    .digest();
}

export function sealOf(key: Buffer, { sequence, mac }: Position): Buffer {
  return createHmac('sha256', key)
    .update(JSON.stringify(['head', 1, String(sequence), mac.toString('hex')]))
    .digest();
}

export function isSealed(key: Buffer, head: Head): boolean {
  return sealOf(key, head).equals(head.seal);
}
