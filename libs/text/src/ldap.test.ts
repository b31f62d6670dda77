import { expect, test } from 'vitest';
import { dnKey, parseDn, plainFilter } from './ldap.ts';

test('every spelling of a DN has one key, and another DN has another', () => {
  const key = dnKey('cn=Doe\\, Zoë+uid=z,dc=test');
  expect(dnKey('UID = z + CN=doe\\2C Zo\\C3\\AB, DC=Test')).toBe(key);
  expect(dnKey('cn=Doe\\, Zoë,uid=z,dc=test')).not.toBe(key);
  expect(parseDn('cn=a\\\\,dc=b')).toEqual([[{ type: 'cn', value: 'a\\' }], [{ type: 'dc', value: 'b' }]]);
});

test.each(['', 'people', 'cn=a,', 'cn=a,b', 'cn=a\\', '=a'])('%j is no DN', (text) => {
  expect(parseDn(text)).toBeUndefined();
});

test('a filter loses its layout, and keeps its values', () => {
  expect(plainFilter(' (&\n  (cn=R & D)\n  ( | (sn=Zo\\c3\\ab) (sn=\\28x\\29 y))\n)\n')).toBe(
    '(&(cn=R & D)(|(sn=Zoë)(sn=\\28x\\29 y)))',
  );
});
