import { chmodSync, existsSync, mkdirSync } from 'node:fs';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startTree, type Tree } from './tree.ts';

const {
  UPLOAD,
  DOWNLOAD,
  APPEND,
  DELETE,
  RENAME,
  CREATE_FOLDER,
  DELETE_FOLDER,
  LIST,
  SHOW_IN_PARENT,
  SHOW_HIDDEN,
  SHOW_READ_ONLY,
} = Right;
const ALL = [
  UPLOAD,
  DOWNLOAD,
  APPEND,
  DELETE,
  RENAME,
  CREATE_FOLDER,
  DELETE_FOLDER,
  LIST,
  SHOW_IN_PARENT,
  SHOW_HIDDEN,
  SHOW_READ_ONLY,
];
const site = 'default';
const denied = { code: 'denied' };

let tree: Tree;
type User = Awaited<ReturnType<Tree['addUser']>>;
beforeAll(async () => {
  tree = await startTree();
});
afterAll(() => tree.backends.stop());

async function writeInto(user: User, position: number) {
  const upload = await user.fs.openUpload('old', { keep: true });
  await upload.write([Buffer.from('x')], position).catch(() => undefined);
  await upload.commit();
}

const OPERATIONS: [string, Right[], (user: User) => Promise<unknown>][] = [
  ['an upload', [UPLOAD], (user) => user.put('new', 'x')],
  ['an overwrite', [UPLOAD, DELETE], (user) => user.put('old', 'x')],
  ['a write into a file', [UPLOAD, DELETE], (user) => writeInto(user, 1)],
  ['a truncation', [UPLOAD, DELETE], (user) => user.fs.truncate('old', 1)],
  ['an append', [APPEND], (user) => user.put('old', 'x', { append: true })],
  ['a write at the end', [APPEND], (user) => writeInto(user, 3)],
  ['a download', [DOWNLOAD], (user) => user.get('old')],
  ['a deletion', [DELETE], (user) => user.fs.remove('old')],
  ['a rename', [RENAME], (user) => user.fs.rename('old', 'new', { replace: false })],
  ['a move', [RENAME, UPLOAD], (user) => user.fs.rename('old', 'folder/new', { replace: false })],
  ['a rename that replaces', [RENAME, UPLOAD, DELETE], (user) => user.fs.rename('old', 'other', { replace: true })],
  ['a new folder', [CREATE_FOLDER], (user) => user.fs.makeFolder('new')],
  [
    'a move of a folder',
    [RENAME, CREATE_FOLDER],
    (user) => user.fs.rename('empty', 'folder/empty', { replace: false }),
  ],
  ['a deletion of a folder', [DELETE_FOLDER], (user) => user.fs.removeFolder('empty')],
];

it.each(OPERATIONS)('%s needs exactly its rights', async (_, needed, operation) => {
  const user = await tree.addUser();
  for (const path of ['old', 'other', 'folder/file']) user.plant(path);
  mkdirSync(user.onDisk('empty'));
  for (const missing of needed) {
    await user.grant(
      '.',
      ALL.filter((right) => right !== missing),
    );
    await expect(operation(user), Right[missing]).rejects.toMatchObject(denied);
    expect([user.content('old'), existsSync(user.onDisk('new')), existsSync(user.onDisk('empty'))]).toEqual([
      'old',
      false,
      true,
    ]);
  }
  await user.grant('.', needed);
  await operation(user);
  const events = await user.events(needed.length + 1);
  expect(events.filter(({ reason }) => reason === 'denied')).toHaveLength(needed.length);
  expect(user.staged()).toEqual([]);
});

it('names the missing right and the folder as the user sees it', async () => {
  const user = await tree.addUser();
  await user.grant('in', [LIST]);
  await expect(user.fs.makeFolder('in/new')).rejects.toThrow('Making a folder needs the right "createFolder" in /in');
});

it('needs the right to append for a resume, but not to start again', async () => {
  const user = await tree.addUser({ rights: [UPLOAD] });
  for (const position of [4, 0]) {
    const first = await user.fs.openUpload('a');
    await first.write([Buffer.from('half')]);
    await first.interrupt();
    await expect(user.fs.openUpload('a', { append: true })).rejects.toMatchObject(denied);
    const second = await user.fs.openUpload('a', { keep: true });
    await second.write([Buffer.from('new')], position).catch(() => undefined);
    expect(
      await second.commit().then(
        () => user.content('a'),
        (error) => error.code,
      ),
    ).toBe(position === 0 ? 'new' : 'denied');
  }
});

it('needs the right to download to read a file that is open for writing', async () => {
  const user = await tree.addUser({ rights: [APPEND] });
  user.plant('old');
  const upload = await user.fs.openUpload('old', { keep: true });
  await upload.write([Buffer.from('x')]);
  await expect(upload.read(Buffer.alloc(4), 0)).rejects.toMatchObject(denied);
  await upload.discard();
});

it('shows each kind of entry only with its flag', async () => {
  const user = await tree.addUser();
  for (const path of ['plain', '.hidden', 'locked', 'folder/file', '.quayside/x']) user.plant(path);
  chmodSync(user.onDisk('locked'), 0o444);
  const listings: [Right[], string[]][] = [
    [ALL.filter((right) => right !== LIST), []],
    [[LIST], ['plain']],
    [
      [LIST, SHOW_HIDDEN],
      ['.hidden', 'plain'],
    ],
    [
      [LIST, SHOW_READ_ONLY],
      ['locked', 'plain'],
    ],
    [
      [LIST, SHOW_IN_PARENT],
      ['folder', 'plain'],
    ],
    [ALL, ['.hidden', 'folder', 'locked', 'plain']],
  ];
  for (const [rights, names] of listings) {
    await user.grant('.', rights);
    expect(await user.ls()).toEqual(names);
  }
  await user.grant('folder', [LIST]);
  expect(await user.ls()).not.toContain('folder');
  expect(await user.ls('folder')).toEqual(['file']);
});

it('lets the user of a drop box see their upload just after it, and nothing else', async () => {
  const user = await tree.addUser({ rights: [UPLOAD] });
  user.plant('theirs');
  await user.put('mine', 'four');
  expect(await user.fs.stat('mine')).toMatchObject({ size: 4 });
  await user.fs.setTimes('mine', { accessed: new Date(0), modified: new Date(0) });
  await expect(user.fs.stat('theirs')).rejects.toMatchObject({ code: 'notFound' });
  await expect(user.connect().stat('mine')).rejects.toMatchObject({ code: 'notFound' });
  await user.put('second.part', 'two');
  await user.fs.rename('second.part', 'second', { replace: true });
  await user.put('third.part', 'three');
  await expect(user.fs.rename('third.part', 'theirs', { replace: true })).rejects.toMatchObject(denied);
  expect([user.content('second'), user.content('theirs')]).toEqual(['two', 'old']);
});

it("tells nothing about another user's home, once All Users has no right at the root", async () => {
  const permissions = [{ holder: { case: 'group', value: 'All Users' } as const }];
  await tree.folders.updateFolder({ site: 'default', folder: { path: '/', permissions } });
  const [user, other] = [await tree.addUser({ settings: { homeIsRoot: false } }), await tree.addUser()];
  other.plant('secret');
  expect(user.fs.resolve('.')).toBe(user.home);
  expect(await user.ls('/Usr')).toEqual([]);
  for (const path of [other.home, `${other.home}/secret`, `${other.home}/absent`, '/Usr/absent']) {
    for (const attempt of [
      user.fs.stat(path),
      user.ls(path),
      user.get(path),
      user.put(path, 'x'),
      user.fs.makeFolder(path),
    ].map((each) => each.catch((error) => error))) {
      expect(await attempt, path).toMatchObject(denied);
    }
  }
});

it('compares the paths of entries in Unicode NFC', async () => {
  const user = await tree.addUser();
  await user.grant('café'.normalize('NFC'), [LIST]);
  user.plant('café/file'.normalize('NFD'));
  await expect(user.get('café/file'.normalize('NFD'))).rejects.toMatchObject(denied);
});

it('stops open transfers when their right is taken away', async () => {
  const user = await tree.addUser();
  user.plant('old');
  const [upload, download] = [await user.fs.openUpload('new'), await user.fs.openDownload('old')];
  await upload.write([Buffer.from('x')]);
  await download.read(Buffer.alloc(1), 0);
  await user.grant('.', [LIST]);
  await expect(download.read(Buffer.alloc(1), 1)).rejects.toMatchObject(denied);
  await expect(upload.commit()).rejects.toMatchObject(denied);
  await download.close();
  expect(await user.ls()).toEqual(['old']);
});

it('refuses a disabled account', async () => {
  const user = await tree.addUser();
  await tree.users.updateUser({ site, user: { login: user.login, settings: { enabled: false } } });
  user.view.invalidate();
  await expect(user.ls()).rejects.toMatchObject({ code: 'unauthenticated' });
});

describe('folders that an administrator has set up', () => {
  const entry = (kind: 'user' | 'group', value: string, allow: Right[]) => ({ holder: { case: kind, value }, allow });

  it("give a group's rights to its members, and not to a later group of that name", async () => {
    await tree.groups.createGroup({ site, group: { name: 'Buyers' } });
    const user = await tree.addUser({ groups: ['buyers'], settings: { homeIsRoot: false } });
    const permissions = [entry('group', 'BUYERS', [LIST, UPLOAD, UPLOAD])];
    const { folder } = await tree.folders.createFolder({ site, folder: { path: '/Shared/orders/', permissions } });
    expect(folder).toMatchObject({ path: '/Shared/orders', permissions: [entry('group', 'Buyers', [UPLOAD, LIST])] });
    expect(
      (await tree.folders.updateFolder({ site, folder: { path: '/Shared/orders', permissions } })).changedFields,
    ).toEqual([]);
    user.view.invalidate();
    await user.put('/Shared/orders/a', 'a');
    expect(await user.fs.stat('/Shared')).toMatchObject({ kind: 'folder' });

    await tree.groups.deleteGroup({ site, name: 'buyers' });
    await tree.groups.createGroup({ site, group: { name: 'Buyers' } });
    await tree.users.updateUser({ site, user: { login: user.login, groups: ['buyers'] } });
    user.view.invalidate();
    await expect(user.put('/Shared/orders/b', 'b')).rejects.toMatchObject(denied);
    expect((await tree.folders.getFolder({ site, path: '/Shared/orders' })).folder?.permissions).toEqual([]);
  });

  it('cannot be renamed by a user, and keep their entries when an administrator renames them', async () => {
    const user = await tree.addUser();
    await user.grant('a/closed', []);
    user.plant('a/closed/secret');
    await expect(user.fs.rename('a', 'b', { replace: false })).rejects.toThrow('Only an administrator');
    await tree.folders.renameFolder({ site, path: `${user.home}/a`, newPath: `${user.home}/b` });
    await expect(user.get('b/closed/secret')).rejects.toMatchObject(denied);
    expect(user.content('b/closed/secret')).toBe('old');
    await expect(tree.folders.getFolder({ site, path: `${user.home}/a/closed` })).rejects.toMatchObject({
      code: 'notFound',
    });
    expect((await tree.folders.browseFolders({ site, path: user.home })).folders).toMatchObject([
      { path: `${user.home}/b`, hasSubfolders: true, configured: false },
    ]);
  });

  it('lose their settings when deleted, but never a file', async () => {
    const user = await tree.addUser();
    for (const path of ['full', 'empty']) await user.grant(path, []);
    user.plant('full/file');
    for (const path of ['full', 'empty']) await tree.folders.deleteFolder({ site, path: `${user.home}/${path}` });
    user.view.invalidate();
    expect([await user.ls(), await user.ls('full')]).toEqual([['full'], ['file']]);
  });

  it('are checked', async () => {
    const user = await tree.addUser();
    user.plant('file');
    const twice = [entry('user', user.login, []), entry('user', user.login.toUpperCase(), [])];
    const mistakes = [
      [{ path: '/a/../../b' }, 'folder.path: expected a path that starts with / and has no ".."'],
      [{ path: '/.quayside/x' }, 'reserved'],
      [{ path: `${user.home}/file/below` }, 'is a file'],
      [{ path: '/a', permissions: twice }, 'folder.permissions[1].user'],
      [{ path: '/a', permissions: [{ allow: [LIST] }] }, 'expected a user or a group'],
    ] as const;
    for (const [folder, message] of mistakes) {
      await expect(tree.folders.createFolder({ site, folder: folder as never, dryRun: true })).rejects.toThrow(message);
    }
  });
});
