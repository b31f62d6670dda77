import { expect, test } from 'vitest';
import { WaitingRoom } from './waiting-room.ts';

test.each([
  ['192.0.2.1', '::ffff:192.0.2.1', '192.0.2.2'],
  ['2001:db8::1', '2001:0DB8:0:0:ffff::2', '2001:db8:0:1::1'],
])('%s and %s share a limit, and %s has its own', (first, same, other) => {
  const room = new WaitingRoom({ inAll: 10, fromOneAddress: 1 });
  expect([room.enter('a', first), room.enter('b', same), room.enter('c', other)]).toEqual([undefined, 'b', undefined]);
  room.leave('b');
  expect(room.enter('d', same)).toBe('d');
  room.leave('a');
  expect(room.enter('e', same)).toBeUndefined();
});

test('a full room loses whoever has waited longest', () => {
  const room = new WaitingRoom({ inAll: 2, fromOneAddress: 2 });
  const enter = (guest: string, host: number) => room.enter(guest, `192.0.2.${host}`);
  expect([enter('a', 1), enter('b', 1), enter('c', 2), enter('d', 1)]).toEqual([undefined, undefined, 'a', 'b']);
  room.leave('c');
  expect(enter('e', 3)).toBeUndefined();
});
