import { expect, it } from 'vitest';
import { IncidentLog } from './incident-log.ts';

const refusal = (remoteAddress: string) => ({
  type: 'connection.refused',
  reason: 'ipDenied',
  message: 'Denied',
  actor: { connection: { remoteAddress } },
});

it('records ten refusals of an address a minute in full, and counts the rest', () => {
  let now = 0;
  const log = new IncidentLog(() => now);
  for (let count = 0; count < 500; count++) log.add(refusal('192.0.2.1'));
  log.add(refusal('192.0.2.2'));
  expect(log.take(Infinity)).toHaveLength(11);
  now = 60_000;
  expect(log.take(Infinity)).toMatchObject([{ message: 'Denied. This is the last of 490 more like it' }]);
  expect(log.add(refusal('192.0.2.1'))).toBe(true);
});

it('stays bounded under a flood from many addresses', () => {
  const log = new IncidentLog(() => 0);
  for (let count = 0; count < 20_000; count++) log.add(refusal(`10.0.${count >> 8}.${count & 255}`));
  expect(log.take(Infinity, true)).toHaveLength(1011);
});
