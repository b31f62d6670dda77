import { create } from '@bufbuild/protobuf';
import { ViewSchema } from '@quayside/contracts/vfs/v1/views';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { Scope } from '@quayside/filesystem';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ALL_RIGHTS, EntryTree } from './effective-rights.ts';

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
  const found = new EntryTree(folders).rightsWithin(root, { userId: 'me', groupIds: ['red', 'blue'], ownHome: home });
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

it('allows only what both allow, when two folders become one by ignoring case', () => {
  const at = (key: string, allow: Right[]) => ({
    key,
    inherit: true,
    entries: [{ kind: 'user' as const, id: 'me', allow }],
  });
  const tree = new EntryTree([at('/In', [UPLOAD, LIST]), at('/in', [DOWNLOAD, LIST])], true);
  expect(tree.decide('/IN/x', { userId: 'me', groupIds: [] }).allow).toEqual([LIST]);
});

it('gives a gateway the rights that a plain model gives, at any path', () => {
  const NAMES = ['a', 'ab', 'é'];
  const names = fc.array(fc.constantFrom(...NAMES), { maxLength: 3 });
  const folder = fc.record({
    names,
    inherit: fc.boolean(),
    entries: fc.dictionary(fc.constantFrom('me', 'you', 'red', 'blue', 'green'), fc.subarray(ALL_RIGHTS)),
  });
  const worlds = fc.record({
    folders: fc.uniqueArray(folder, { selector: (each) => each.names.join('/'), maxLength: 10 }),
    groupIds: fc.subarray(['red', 'blue', 'green']),
    home: names,
    ownsHome: fc.boolean(),
    homeIsRoot: fc.boolean(),
    ignoreCase: fc.boolean(),
    asked: fc.array(names, { minLength: 5, maxLength: 5 }),
  });
  type World = typeof worlds extends fc.Arbitrary<infer Each> ? Each : never;
  const pathOf = (parts: string[]) => `/${parts.join('/')}`;

  // It walks down from the root, where the product searches upwards.
  function model({ folders, groupIds, home, ownsHome }: World, path: string[]) {
    let held: Record<string, Right[]> = {};
    for (let depth = 0; depth <= path.length; depth++) {
      const here = pathOf(path.slice(0, depth));
      const { inherit = true, entries = {} } = folders.find((each) => pathOf(each.names) === here) ?? {};
      held = { ...(inherit ? held : {}), ...entries };
      if (ownsHome && here === pathOf(home) && !['me', ...groupIds].some((id) => id in entries)) held.me = ALL_RIGHTS;
    }
    return new Set(held.me ?? groupIds.flatMap((id) => held[id] ?? []));
  }

  const agrees = (world: World) => {
    const { groupIds, ignoreCase } = world;
    const folders = world.folders.map(({ names: parts, inherit, entries }) => ({
      key: pathOf(parts),
      inherit,
      entries: Object.entries(entries).map(([id, allow]) => ({ kind: 'group' as const, id, allow })),
    }));
    const tree = new EntryTree(folders, ignoreCase);
    const holder = { userId: 'me', groupIds, ownHome: world.ownsHome ? pathOf(world.home) : undefined };
    const top = world.homeIsRoot ? world.home : [];
    const view = create(ViewSchema, { ignoreCase, rights: tree.rightsWithin(pathOf(top), holder) });
    const scope = new Scope(view);
    for (const path of world.asked.map((below) => [...top, ...below])) {
      const respelled = (ignoreCase ? pathOf(path).toUpperCase() : pathOf(path)).normalize('NFD');
      expect(scope.rightsAt(respelled)).toEqual(model(world, path));
      expect(new Set(tree.decide(respelled, holder).allow)).toEqual(model(world, path));
    }
  };
  fc.assert(fc.property(worlds, agrees), { seed: 5, numRuns: 1500 });
});
