import { create } from '@bufbuild/protobuf';
import { ViewSchema } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Scope } from './scope.ts';

const scopeOf = (root: string, home = root) => new Scope(create(ViewSchema, { root, home }));

it('resolves paths from the home folder, and stops at the root', () => {
  expect(['', 'a', '/a/', '../../a', '/a//b/../c', '\\..\\a'].map((path) => scopeOf('/Usr/acme').locate(path))).toEqual(
    ['/Usr/acme', '/Usr/acme/a', '/Usr/acme/a', '/Usr/acme/a', '/Usr/acme/a/c', '/Usr/acme/\\..\\a'],
  );
  expect(['a', '../b', '/c'].map((path) => scopeOf('/', '/Usr/acme').locate(path))).toEqual([
    '/Usr/acme/a',
    '/Usr/b',
    '/c',
  ]);
});

it.each([
  ['/.quayside/staging', 'reserved'],
  ['a/.QuaySide', 'reserved'],
  ['.quayside. ', 'reserved'],
  ['a\0b', 'NUL'],
  ['\ud800', 'Unicode'],
  ['é'.repeat(128), '255 bytes'],
  ['a/'.repeat(65), '64 names deep'],
  [`${'a'.repeat(255)}/`.repeat(13), '3072 bytes'],
])('refuses %j', (path, cause) => {
  expect(() => scopeOf('/').locate(path)).toThrow(cause);
});

it('leads no path out of the root or into a private folder', () => {
  const piece = fc.oneof(
    fc.constantFrom('/', '/', '..', '.', '\\', '\0', '.quayside', 'acme', '2', ' '),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const scope = scopeOf('/Usr/acme');
  const isConfined = (pieces: string[]) => {
    let located: string;
    try {
      located = scope.locate(pieces.join(''));
    } catch (error) {
      return error instanceof QuaysideError;
    }
    const [first, usr, user, ...names] = located.split('/');
    const isOrdinary = names.every((name) => !['', '.', '..', '.quayside'].includes(name));
    return [first, usr, user].join('/') === '/Usr/acme' && isOrdinary && scope.locate(scope.shown(located)) === located;
  };
  expect(
    fc.check(fc.property(fc.array(piece, { maxLength: 14 }), isConfined), { seed: 2, numRuns: 5000 }),
  ).toMatchObject({ failed: false });
});
