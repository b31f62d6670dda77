import { Right } from '@quayside/contracts/vfs/v1/folders';
import { expect, it } from 'vitest';
import { ALL_RIGHTS, effectiveRights } from './effective-rights.ts';

const { UPLOAD, DOWNLOAD, LIST } = Right;

function rightsOf(
  tree: Record<string, Record<string, Right[]>>,
  { home = '/home', root = '/', stops = [] as string[] } = {},
) {
  const folders = Object.entries(tree).map(([key, entries]) => ({
    key,
    inherit: !stops.includes(key),
    entries: Object.entries(entries).map(([id, allow]) => ({ kind: 'group' as const, id, allow })),
  }));
  const found = effectiveRights(folders, { userId: 'me', groupIds: ['red', 'blue'], home, root });
  return Object.fromEntries(found.map(({ path, allow }) => [path, allow]));
}

it('gives nothing without an entry, and everything at home', () => {
  expect(ALL_RIGHTS).toHaveLength(11);
  expect(rightsOf({ '/a': { stranger: [LIST] } })).toEqual({ '/': [], '/a': [], '/home': ALL_RIGHTS });
});

it('takes the nearest entry of each group whole, and joins the groups', () => {
  const rights = rightsOf({ '/': { red: [UPLOAD, LIST], blue: [DOWNLOAD] }, '/a': { red: [LIST] } });
  expect(rights).toMatchObject({ '/': [UPLOAD, DOWNLOAD, LIST], '/a': [DOWNLOAD, LIST] });
});

it("lets the user's own entry decide alone, even an inherited or empty one", () => {
  const rights = rightsOf({
    '/a': { me: [LIST], red: ALL_RIGHTS },
    '/a/b': { red: ALL_RIGHTS },
    '/c': { me: [], red: [LIST] },
  });
  expect(rights).toMatchObject({ '/a': [LIST], '/a/b': [LIST], '/c': [] });
});

it('stops at a folder that does not inherit', () => {
  const tree = { '/': { me: [UPLOAD] }, '/a': { red: [LIST] }, '/a/b': { blue: [DOWNLOAD] }, '/home/x': {} };
  expect(rightsOf(tree, { stops: ['/a', '/home/x'] })).toMatchObject({
    '/a': [LIST],
    '/a/b': [DOWNLOAD, LIST],
    '/home/x': [],
  });
});

it('narrows the home folder by an entry there for the user or a group', () => {
  expect(rightsOf({ '/home': { me: [UPLOAD] } })['/home']).toEqual([UPLOAD]);
  expect(rightsOf({ '/home': { red: [DOWNLOAD] } })['/home']).toEqual([DOWNLOAD]);
  expect(rightsOf({ '/': { me: [LIST] } })['/home']).toEqual(ALL_RIGHTS);
});

it('tells the gateway nothing about folders outside the root', () => {
  expect(Object.keys(rightsOf({ '/homely': { me: [LIST] }, '/home/in': { me: [] } }, { root: '/home' }))).toEqual([
    '/home',
    '/home/in',
  ]);
});
