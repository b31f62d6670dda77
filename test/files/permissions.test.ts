import { rmSync } from 'node:fs';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { PermissionService, type Permissions } from '@quayside/contracts/vfs/v1/permissions';
import { afterAll, expect, it } from 'vitest';
import { startTree } from './tree.ts';

const { UPLOAD, DOWNLOAD, LIST, SHOW_IN_PARENT } = Right;
const site = 'default';
const tree = await startTree();
afterAll(() => tree.backends.stop());
const { addUser, folders, groups } = tree;
const api = tree.backends.adminClient(PermissionService);
for (const name of ['red', 'blue']) await groups.createGroup({ site, group: { name } });

const group = (value: string) => ({ case: 'group', value }) as const;
const allow = (path: string, name: string, rights: Right[], exclusive = false) =>
  api.setPermission({ site, path, entry: { holder: group(name), allow: rights }, exclusive });
const summary = ({ permissions }: { permissions?: Permissions }) =>
  permissions?.entries.map(({ entry, source }) => `${entry?.holder.value}@${source}`).toSorted();
const entriesAt = async (path: string) => summary(await api.getPermissions({ site, path }));

/** A folder that does not inherit, with the subfolders a and a/b, which have no settings. */
async function island(path: string) {
  await folders.createFolder({ site, folder: { path, inherit: false } });
  await folders.createFolder({ site, folder: { path: `${path}/a/b/c` } });
  await allow(path, 'red', [LIST]);
}

it("gives a new site's groups their first rights, and keeps an entry for All Users at the root", async () => {
  const { permissions } = await api.getPermissions({ site, path: '/' });
  expect(permissions?.entries.map(({ entry }) => [entry?.holder.value, entry?.allow])).toEqual([
    ['Administrative', Array.from({ length: 11 }, (_, index) => index + 1)],
    ['All Users', [LIST, SHOW_IN_PARENT]],
    ['Guests', [DOWNLOAD, LIST, SHOW_IN_PARENT]],
  ]);
  const [owner, guest, other] = [
    await addUser(),
    await addUser({ groups: ['Guests'], settings: { homeIsRoot: false } }),
    await addUser({ settings: { homeIsRoot: false } }),
  ];
  owner.plant('a');
  expect([await guest.get(`${owner.home}/a`), await other.ls(owner.home)]).toEqual(['old', ['a']]);
  await expect(other.get(`${owner.home}/a`)).rejects.toThrow('download');

  await expect(api.removePermission({ site, path: '/', holder: group('all users') })).rejects.toThrow('All Users');
  await expect(api.setInheritance({ site, path: '/', inherit: true, removeEntries: true })).rejects.toThrow(
    'All Users',
  );
  await expect(folders.deleteFolder({ site, path: '/' })).rejects.toThrow('cannot be deleted');
  expect(summary(await allow('/', 'Administrative', [LIST], true))).toEqual(['Administrative@/', 'All Users@/']);
  other.view.invalidate();
  await expect(other.ls(owner.home)).rejects.toThrow('list');
});

it('adds, replaces and removes single entries, also at the same moment, and tells where each comes from', async () => {
  await island('/one');
  await Promise.all([allow('/one/a', 'blue', []), allow('/one/a', 'red', [UPLOAD])]);
  const { permissions } = await allow('/one/a', 'RED', [DOWNLOAD]);
  expect(permissions?.entries).toMatchObject([
    { entry: { holder: group('blue'), allow: [] }, source: '/one/a', inherited: false },
    { entry: { holder: group('red'), allow: [DOWNLOAD] } },
  ]);
  await api.removePermission({ site, path: '/one/a', holder: group('red') });
  expect((await api.getPermissions({ site, path: '/one/a/b' })).permissions?.entries).toMatchObject([
    { source: '/one/a', inherited: true },
    { entry: { allow: [LIST] }, source: '/one', inherited: true },
  ]);
  await expect(api.removePermission({ site, path: '/one/a', holder: group('red') })).rejects.toThrow('inherits one');
  await expect(allow('/one/a', 'green', [])).rejects.toThrow('there is no group "green"');
  await expect(allow('/one/misspelt', 'red', [])).rejects.toThrow('no folder');
});

it('makes an exclusive entry the only one that counts', async () => {
  await island('/only');
  await allow('/only/a', 'Guests', [LIST]);
  expect(summary(await allow('/only/a', 'blue', [UPLOAD], true))).toEqual(['blue@/only/a']);
});

it.each([
  [false, false, ['blue@/a', 'red@/a']],
  [false, true, ['blue@/a']],
  [true, false, ['blue@/a', 'red@']],
  [true, true, ['red@']],
])('turns inheritance to %s, with removeEntries %s', async (inherit, removeEntries, expected) => {
  const top = `/${inherit}-${removeEntries}`;
  await island(top);
  await allow(`${top}/a`, 'blue', [UPLOAD], inherit);
  const reply = await api.setInheritance({ site, path: `${top}/a`, inherit, removeEntries });
  expect(reply.permissions?.inherit).toBe(inherit);
  expect(summary(reply)?.map((each) => each.replace(top, ''))).toEqual(expected);
});

it('resets subfolders at every depth, but not the folder or its namesakes', async () => {
  for (const path of ['/reset', '/reset2']) await island(path);
  await allow('/reset/a', 'blue', [UPLOAD]);
  await allow('/reset/a/b/c', 'blue', [UPLOAD], true);
  expect(await api.resetSubfolders({ site, path: '/reset' })).toMatchObject({ count: 2 });
  expect([await entriesAt('/reset/a/b/c'), await entriesAt('/reset2')]).toEqual([['red@/reset'], ['red@/reset2']]);
});

it('lists the paths with permissions of their own, and marks those that are gone', async () => {
  await island('/paths');
  await allow('/paths/a', 'blue', []);
  rmSync(`${tree.backends.files}/default/paths/a`, { recursive: true });
  const listed = async (checkStorage: boolean) =>
    (await api.listPermissionPaths({ site, checkStorage })).paths
      .filter(({ path }) => path.startsWith('/paths'))
      .map(({ path, missing }) => [path, missing]);
  expect(await listed(true)).toEqual([
    ['/paths', false],
    ['/paths/a', true],
  ]);
  expect(await listed(false)).toEqual([
    ['/paths', undefined],
    ['/paths/a', undefined],
  ]);
  await folders.removeFolder({ site, path: '/paths/a' });
  expect(await listed(true)).toEqual([['/paths', false]]);
});

it('explains which entries decide', async () => {
  await island('/why');
  await allow('/why/a', 'blue', [UPLOAD]);
  const { login, home } = await addUser({ groups: ['red', 'blue'], settings: { homeIsRoot: false } });
  const explain = (path: string, who = login) => api.explainPath({ site, login: who, path });
  expect(await explain('/why/a/new.csv')).toMatchObject({
    allow: [UPLOAD, LIST],
    deciding: [{ source: '/why/a' }, { source: '/why' }],
    stoppedAt: '/why',
  });
  await api.setPermission({ site, path: '/why', entry: { holder: { case: 'user', value: login }, allow: [DOWNLOAD] } });
  expect(await explain('/why/a')).toMatchObject({
    allow: [DOWNLOAD],
    deciding: [{ source: '/why' }],
    overruled: [{}, {}],
  });
  expect(await explain(home)).toMatchObject({ deciding: [{ ofHome: true }] });
  const outside = await explain('/why', (await addUser({ groups: ['red'] })).login);
  expect([outside.allow, outside.seenAs]).toEqual([[], undefined]);
  await expect(explain('/', 'nobody')).rejects.toThrow('no user "nobody"');
});

it('lets a user who knows its path work in a folder that is not shown, where files show but subfolders do not', async () => {
  const user = await addUser();
  for (const path of ['quiet/a', 'quiet/deep/b']) user.plant(path);
  await user.grant('quiet', [LIST, DOWNLOAD]);
  expect([await user.ls(), await user.ls('quiet'), await user.get('quiet/deep/b')]).toEqual([[], ['a'], 'old']);
});

it('makes a home, and gives every right there, only if the settings say so', async () => {
  await expect((await addUser({ settings: { fullRightsInHome: false } })).put('a', '')).rejects.toThrow('upload');
  await expect((await addUser({ settings: { createHome: false } })).ls()).rejects.toMatchObject({ code: 'notFound' });
});
