import { expect, test } from 'vitest';
import { checkRemote, pathBelow } from './protocols.ts';

const good = { url: 'sftp://me@host', password: 'pw', hostKey: `SHA256:${'A'.repeat(43)}`, localFolders: ['/srv/out'] };
const local = { password: undefined, hostKey: undefined };

test.each([
  [{ url: 'host/folder' }, 'url: expected sftp://user@host[:port][/folder] or file:///folder'],
  [{ url: 'ftp://me@host' }, 'url: expected sftp://'],
  [{ url: 'sftp://host' }, 'url: expected sftp://user@host'],
  [{ url: 'sftp://me@host:70000' }, 'url: expected sftp://'],
  [{ url: 'sftp://me:hunter2@host' }, 'url: cannot hold a password'],
  [{ url: 'sftp://me:hunter2#x@host' }, 'url: '],
  [{ url: 'sftp://me@host/a?b' }, 'url: cannot hold "?"'],
  [{ url: 'sftp://me@host/100%' }, 'write the sign itself as %25'],
  [{ url: 'sftp://me@host/a%0Ab' }, 'control character'],
  [{ url: 'sftp://me@0xa9fea9fe' }, 'url: cannot name a link-local'],
  [{ hostKey: undefined }, 'hostKey: is required'],
  [{ hostKey: 'yes' }, 'hostKey: '],
  [{ password: undefined }, 'password: give a password or a privateKey'],
  [{ privateKey: 'nonsense' }, 'privateKey: this is not an SSH private key'],
  [{ passphrase: 'x' }, 'passphrase: '],
  [{ ...local, url: 'file://srv/out' }, 'three slashes'],
  [{ ...local, url: 'file:///srv/outer' }, 'QUAYSIDE_LOCAL_FOLDERS lists (/srv/out)'],
  [{ ...local, url: 'file:///srv/out/%2e%2e/etc' }, 'QUAYSIDE_LOCAL_FOLDERS'],
  [{ ...local, url: 'file:///srv/out/..%2Fetc' }, 'escaped slash'],
  [{ url: 'file:///srv/out' }, 'password: is not for a local folder'],
])('refuses %j', (change, message) => {
  const check = () => checkRemote({ ...good, ...change });
  expect(check).toThrow(message);
  expect(check).not.toThrow('hunter2');
});

test.each([{}, { url: 'sftp://me%40corp@[::1]:22/in box' }, { ...local, url: 'file:///srv/out/..erp' }])(
  'takes %j',
  (change) => {
    expect(() => checkRemote({ ...good, ...change })).not.toThrow();
  },
);

test("a path goes below the URL's folder", () => {
  expect(pathBelow('sftp://me@host', '/orders/a')).toBe('/orders/a');
  expect(pathBelow('sftp://me@host', 'orders/a')).toBe('orders/a');
  expect(pathBelow('sftp://me@host', './a')).toBe('a');
  expect(pathBelow('sftp://me@host/in%20box/', '/orders/a')).toBe('/in box/orders/a');
  expect(pathBelow('sftp://me@host/~/in', '/orders/a')).toBe('in/orders/a');
  expect(pathBelow('sftp://me@host/~', '/a')).toBe('a');
  expect(() => pathBelow('sftp://me@host/in', '../a')).toThrow('".."');
});
