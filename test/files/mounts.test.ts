import { randomUUID } from 'node:crypto';
import {
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { BackupPartService } from '@quayside/contracts/api/v1/backup_parts';
import { EncryptionService } from '@quayside/contracts/vfs/v1/encryption';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { JournalService } from '@quayside/contracts/vfs/v1/journal';
import { MountService } from '@quayside/contracts/vfs/v1/mounts';
import { ViewService } from '@quayside/contracts/vfs/v1/views';
import { FileSystem, LiveView } from '@quayside/filesystem';
import { afterAll, describe, expect, it } from 'vitest';
import { waitFor } from '../support/index.ts';
import { sha256, startTree } from './tree.ts';

const site = 'default';
const tree = await startTree();
afterAll(() => tree.backends.stop());
const { backends, addUser, folders, sites } = tree;
const mounts = backends.adminClient(MountService);
const refusal = (code: string, text = '') => ({ code, message: expect.stringContaining(text) });
const textOf = (...path: string[]) => readFileSync(join(...path), 'utf8');

function newTarget() {
  const target = join(backends.localFolder, randomUUID());
  mkdirSync(target);
  return target;
}

/** A user with a mount at "box" in their home. */
async function withMount(fields = { site }) {
  const [user, target] = [await addUser(fields), newTarget()];
  const mount = { path: `${user.home}/box`, target };
  await mounts.createMount({ ...fields, mount });
  user.view.invalidate();
  return { user, ...mount };
}

function rulesOf(name = site) {
  const view = new LiveView(() => backends.client('rules', ViewService).getSiteView({ site: name }));
  return new FileSystem({ view, journal: backends.client('rules', JournalService), actor: {}, run: { id: 'run' } });
}

describe('a mount', () => {
  it('shows in its parent, and stages, resumes and publishes an upload on its own storage', async () => {
    const { user, path, target } = await withMount();
    expect(await user.ls()).toEqual(['box']);
    const upload = await user.fs.openUpload('box/a');
    await upload.write([Buffer.from('half')]);
    await upload.interrupt();
    expect([readdirSync(target), user.staged()]).toEqual([['.quayside'], []]);
    expect(await user.fs.stat('box/a')).toMatchObject({ size: 4 });
    expect(await user.put('box/a', ' and all', { append: true })).toMatchObject({ sha256: sha256('half and all') });
    expect([textOf(target, 'a'), await user.ls('box')]).toEqual(['half and all', ['a']]);
    await expect(user.fs.list('box/.quayside')).rejects.toMatchObject(refusal('denied', 'reserved'));

    expect(await mounts.getStoragePath({ site, path: `${path}/a` })).toMatchObject({
      mount: path,
      storagePath: join(target, 'a'),
    });
    expect(await mounts.getStoragePath({ site, path: user.home })).toMatchObject({
      mount: '',
      storagePath: user.onDisk(''),
    });
    expect((await folders.browseFolders({ site, path: user.home })).folders).toMatchObject([{ path, virtual: true }]);
  });

  it('leaves its files, and the versions that rules need, when it is remapped and removed', async () => {
    const { user, path, target } = await withMount();
    const file = await user.put('box/a', 'first');
    const unfinished = await user.fs.openUpload('box/b');
    await unfinished.write([Buffer.from('b')]);
    const other = newTarget();
    await mounts.updateMount({ site, mount: { path, target: other } });
    await expect(unfinished.commit()).rejects.toMatchObject(refusal('conflict', 'other storage'));
    user.view.invalidate();
    expect(await user.ls('box')).toEqual([]);
    await mounts.deleteMount({ site, path });
    user.view.invalidate();
    expect([await user.ls(), textOf(target, 'a'), readdirSync(other)]).toEqual([[], 'first', []]);

    const version = await rulesOf().openVersion(file?.versionId ?? '', file?.sha256);
    expect(String(Buffer.concat(await Array.fromAsync(version.chunks())))).toBe('first');
    await rulesOf().releaseVersion(file?.versionId ?? '');
    expect(readdirSync(join(target, '.quayside/versions'))).toEqual([]);
  });

  it('does not lose a held upload when it is remapped', async () => {
    await sites.createSite({ site: { name: 'brief', uploads: { holdTemporaryFor: durationFromMs(3_600_000) } } });
    const { user, path } = await withMount({ site: 'brief' });
    await user.put('box/a.part', 'acknowledged');
    const target = newTarget();
    await mounts.updateMount({ site: 'brief', mount: { path, target } });
    await sites.updateSite({ site: { name: 'brief', uploads: { holdTemporaryFor: durationFromMs(1) } } });
    expect(await waitFor('the held file', () => textOf(target, 'a.part'))).toBe('acknowledged');
  });

  it('takes and gives files by a copy that keeps their time, hash and trace, but takes no folder', async () => {
    const { user, target } = await withMount();
    await user.put('a', 'payroll');
    const modified = new Date('2020-02-02');
    await user.fs.setTimes('a', { accessed: modified, modified });
    writeFileSync(join(target, 'b'), 'old');
    await expect(user.fs.rename('a', 'box/b', { replace: false })).rejects.toMatchObject(refusal('alreadyExists'));
    await user.fs.rename('a', 'box/b', { replace: true });
    expect([await user.ls(), await user.get('box/b')]).toEqual([['box'], 'payroll']);
    expect(await user.fs.stat('box/b')).toMatchObject({ modified });
    const events = (await user.events(5)).filter(({ file }) => file?.sha256 === sha256('payroll'));
    expect(events.map(({ type }) => type)).toEqual(expect.arrayContaining(['file.moved', 'file.downloaded']));
    expect(new Set(events.map(({ traceId }) => traceId)).size).toBe(1);

    await user.put('box/c.part', 'held');
    await user.fs.rename('box/c.part', 'c', { replace: false });
    expect([user.content('c'), await user.ls('box')]).toEqual(['held', ['b']]);
    await user.fs.makeFolder('folder');
    await expect(user.fs.rename('folder', 'box/folder', { replace: false })).rejects.toMatchObject(
      refusal('denied', 'move its files'),
    );
  });

  it.each(['before', 'after'])('has a move finished that a crash cut short %s the copy was in place', async (when) => {
    const { user, target } = await withMount();
    await user.put('a', 'payroll');
    const journal = backends.client('gateway', JournalService);
    const id = Promise.withResolvers<{ id: string; copyKey: string }>();
    const commit: typeof journal.commit = (request) => {
      id.resolve({ id: request.id ?? '', copyKey: Reflect.get(request.change?.value ?? {}, 'copyKey') });
      return journal.commit(request);
    };
    // A second link keeps the original's tag, so that it can be put back as the crash would have left it.
    linkSync(user.onDisk('a'), user.onDisk('kept'));
    await new FileSystem({ view: user.view, journal: { ...journal, commit }, actor: {} }).rename('a', 'box/a', {
      replace: false,
    });
    const done = await id.promise;
    renameSync(user.onDisk('kept'), user.onDisk('a'));
    if (when === 'before') {
      const staged = join(target, done.copyKey.replace(/@\w+\//, ''));
      await waitFor('the slot to be tidied', () => !existsSync(dirname(staged)));
      mkdirSync(dirname(staged), { recursive: true });
      renameSync(join(target, 'a'), staged);
    }
    await backends.query('UPDATE vfs.journal SET done = false WHERE id = $1', [done.id]);
    expect(await journal.getOutcome({ id: done.id })).toMatchObject({ committed: true });
    expect([existsSync(user.onDisk('a')), textOf(target, 'a')]).toEqual([false, 'payroll']);
  });

  it('has rights of its own beside another path to the same files, and a move between the two destroys nothing', async () => {
    const user = await addUser();
    user.plant('real/a', 'only copy');
    await mounts.createMount({ site, mount: { path: `${user.home}/alias`, target: `Usr/${user.login}/real` } });
    user.view.invalidate();
    await expect(user.fs.rename('real/a', 'alias/a', { replace: true })).rejects.toMatchObject(
      refusal('alreadyExists'),
    );
    await expect(user.fs.rename('real', 'gone', { replace: false })).rejects.toMatchObject(
      refusal('conflict', 'virtual'),
    );
    await user.grant('alias', [Right.LIST]);
    expect([await user.ls('alias'), await user.get('real/a')]).toEqual([['a'], 'only copy']);
    await expect(user.get('alias/a')).rejects.toMatchObject(refusal('denied'));
  });

  it('is moved only by an administrator, and then follows its folder', async () => {
    const [user, target] = [await addUser(), newTarget()];
    writeFileSync(join(target, 'a'), 'kept');
    await mounts.createMount({ site, mount: { path: `${user.home}/in/box`, target } });
    user.view.invalidate();
    for (const path of ['in', 'in/box']) {
      await expect(user.fs.rename(path, 'out', { replace: false })).rejects.toMatchObject(refusal('denied', 'virtual'));
      await expect(user.fs.removeFolder(path)).rejects.toThrow('virtual');
    }
    await folders.renameFolder({ site, path: `${user.home}/in`, newPath: `${user.home}/out` });
    await folders.renameFolder({ site, path: `${user.home}/out/box`, newPath: `${user.home}/out/crate` });
    user.view.invalidate();
    expect([await user.ls(), await user.get('out/crate/a')]).toEqual([['out'], 'kept']);

    user.plant('out/deep/b');
    await expect(folders.removeFolder({ site, path: `${user.home}/out` })).rejects.toMatchObject(refusal('notEmpty'));
    await folders.removeFolder({ site, path: `${user.home}/out`, recursive: true });
    user.view.invalidate();
    expect([await user.ls(), textOf(target, 'a')]).toEqual([[], 'kept']);
  });

  it('leaves its target encrypted when it goes or moves, and only a change of the setting decrypts', async () => {
    const name = 'sealed';
    await sites.createSite({ site: { name } });
    const [user, encryption] = [await addUser({ site: name }), backends.adminClient(EncryptionService)];
    const [inside, outside] = [`${user.home}/real`, newTarget()];
    const set = [
      { path: '/a', target: inside.slice(1), create: true },
      { path: '/b', target: outside },
    ];
    await mounts.changeMounts({ site: name, set });
    for (const { path } of set) {
      await folders.createFolder({ site: name, folder: { path, encrypted: true } });
      // A backup that is taken now must have the key.
      expect(await backends.query('SELECT FROM keys.folder_keys WHERE site = $1', [name])).toHaveLength(1);
    }
    const isEncrypted = async (path: string) => (await encryption.getEncryption({ site: name, path })).encrypted;
    expect(await isEncrypted(inside)).toBe(true);

    await folders.removeFolder({ site: name, path: '/a', recursive: true });
    await mounts.deleteMount({ site: name, path: '/b' });
    await mounts.createMount({ site: name, mount: { path: '/c', target: outside } });
    for (const path of [inside, '/c']) {
      expect(await isEncrypted(path), path).toBe(true);
      const { folder } = await waitFor('its own setting', () => folders.getFolder({ site: name, path }));
      expect([folder?.encrypted, await isEncrypted(path)]).toEqual([true, true]);
      await folders.deleteFolder({ site: name, path });
      expect(await isEncrypted(path), path).toBe(false);
    }
  });

  it('leaves nothing of its own in its target, once no rule needs a version there', async () => {
    await sites.createSite({ site: { name: 'tidy', uploads: { keepInterruptedFor: durationFromMs(1000) } } });
    const { user, path, target } = await withMount({ site: 'tidy' });
    const file = await user.put('box/a', 'a');
    await mounts.deleteMount({ site: 'tidy', path });
    await backends.query(`UPDATE vfs.former_mounts SET ended_at = 'epoch' WHERE site = 'tidy'`);
    await rulesOf('tidy').releaseVersion(file?.versionId ?? '');
    await waitFor('the sweep', () => readdirSync(target).length === 1);
    expect(readdirSync(target)).toEqual(['a']);
  });

  it('is listed, and its target is not made again, while that is away', async () => {
    const { user, target } = await withMount();
    renameSync(target, `${target}.away`);
    expect(await user.ls()).toEqual(['box']);
    await expect(user.put('box/a', 'a')).rejects.toMatchObject(refusal('unavailable'));
    expect(existsSync(target)).toBe(false);
  });

  it('is not made again, and loses no held upload, if its target goes while in use', async () => {
    const hold = (ms: number) => ({ site: { name: 'away', uploads: { holdTemporaryFor: durationFromMs(ms) } } });
    await sites.createSite(hold(3_600_000));
    const { user, path, target } = await withMount({ site: 'away' });
    await user.fs.makeFolder('box/in');
    await user.put('box/in/a.part', 'acknowledged');
    await user.put('witness.part', 'held later');
    renameSync(target, `${target}.away`);
    await expect(user.put('box/b', 'b')).rejects.toMatchObject(refusal('unavailable'));
    await expect(folders.createFolder({ site: 'away', folder: { path: `${path}/new` } })).rejects.toMatchObject(
      refusal('unavailable'),
    );
    await sites.updateSite(hold(1));
    await waitFor('the turn of both', () => existsSync(user.onDisk('witness.part')));
    expect(existsSync(target)).toBe(false);
    renameSync(`${target}.away`, target);
    expect(await waitFor('the held file', () => textOf(target, 'in/a.part'))).toBe('acknowledged');
  });

  it('puts on record a held upload that another program has taken away', async () => {
    const hold = (ms: number) => ({ site: { name: 'robbed', uploads: { holdTemporaryFor: durationFromMs(ms) } } });
    await sites.createSite(hold(3_600_000));
    const { user, path, target } = await withMount({ site: 'robbed' });
    await user.put('box/a.part', 'acknowledged');
    rmSync(join(target, '.quayside'), { recursive: true });
    await sites.updateSite(hold(1));
    const [held, lost] = await user.events(2);
    expect(lost).toMatchObject({ type: 'file.uploadFailed', traceId: held?.traceId, file: { path: `${path}/a.part` } });
  });

  it('is created, remapped and removed in bulk, all or nothing', async () => {
    const [target, other] = [newTarget(), newTarget()];
    const bulk = async () =>
      (await mounts.listMounts({ site })).mounts
        .filter(({ path }) => path.startsWith('/bulk'))
        .map((each) => [each.path, each.target]);
    await mounts.changeMounts({ site, set: ['/bulk/1', '/bulk/2'].map((path) => ({ path, target })) });
    const missing = { path: '/bulk/3', target: join(other, 'new/deep') };
    const change = { site, remove: ['/bulk/1'], set: [{ path: '/bulk/2', target: other }, missing] };
    await expect(mounts.changeMounts(change)).rejects.toMatchObject({ violations: [{ field: 'set[1].target' }] });
    expect(await bulk()).toEqual([
      ['/bulk/1', target],
      ['/bulk/2', target],
    ]);
    Object.assign(missing, { create: true });
    await mounts.changeMounts(change);
    expect(await bulk()).toEqual([
      ['/bulk/2', other],
      ['/bulk/3', missing.target],
    ]);
    expect(existsSync(missing.target)).toBe(true);
  });

  it('is not restored onto a folder that another site has taken since', async () => {
    await sites.createSite({ site: { name: 'former' } });
    const { path, target } = await withMount({ site: 'former' });
    const parts = backends.client('admin', BackupPartService, 'vfs');
    const scope = { sites: ['former'] };
    const { part } = await parts.readBackupPart({ scope });
    await mounts.deleteMount({ site: 'former', path });
    await mounts.createMount({ site, mount: { path: '/taken', target: join(target, 'in'), create: true } });
    await expect(parts.restoreBackupPart({ part, scope })).rejects.toMatchObject(refusal('conflict', 'another site'));
    await parts.restoreBackupPart({ part, scope, withoutFolders: ['former'] });
    expect((await mounts.listMounts({ site: 'former' })).mounts).toEqual([]);
  });

  it("reaches no secret, no staging area and no other site's files", async () => {
    const { target: taken } = await withMount();
    const otherRoot = newTarget();
    await sites.createSite({ site: { name: 'other', root: otherRoot } });
    const link = join(newTarget(), 'link');
    symlinkSync(dirname(backends.caFile), link);
    symlinkSync(join(backends.files, site, '.quayside'), join(backends.files, site, 'peek'));
    for (const [name, target, cause] of [
      [site, dirname(backends.caFile), 'QUAYSIDE_LOCAL_FOLDERS'],
      [site, link, 'QUAYSIDE_LOCAL_FOLDERS'],
      [site, '../../tls', "the site's root"],
      [site, '.quayside/staging', 'reserved'],
      [site, 'peek', 'reserved'],
      [site, join(taken, '.quayside'), 'reserved'],
      [site, backends.files, "sites' roots"],
      [site, join(otherRoot, 'Usr'), 'another site'],
      [site, backends.localFolder, 'another site'],
      ['other', join(backends.files, site), "sites' roots"],
      ['other', join(taken, 'in'), 'another site'],
    ] as const) {
      await expect(
        mounts.createMount({ site: name, mount: { path: '/x', target, create: true } }),
        target,
      ).rejects.toMatchObject(refusal('invalid', cause));
    }
    for (const root of ['.quayside', '.Quayside/secrets']) {
      await expect(sites.createSite({ site: { name: 'prying', root } })).rejects.toThrow('reserved');
    }
  });
});

describe('a site that ignores case', async () => {
  await sites.createSite({ site: { name: 'windows', ignoreCase: true } });

  it('finds files, folders, mounts and unfinished uploads under any spelling, and keeps the first', async () => {
    const { user, target } = await withMount({ site: 'windows' });
    await user.fs.makeFolder('Überweisung');
    await user.put('üBERWEISUNG/Orders.CSV'.normalize('NFD'), 'one');
    expect(await user.put('überweisung/ORDERS.csv', 'two')).toMatchObject({
      path: `${user.home}/Überweisung/Orders.CSV`,
    });
    await expect(user.fs.makeFolder('ÜBERWEISUNG')).rejects.toMatchObject(refusal('alreadyExists'));
    await user.fs.rename('überweisung/orders.csv', 'überweisung/orders.csv', { replace: false });
    expect([await user.ls('ÜBERWEISUNG'), await user.get('Überweisung/ORDERS.CSV')]).toEqual([['orders.csv'], 'two']);

    await user.put('BOX/A.part', 'held');
    await user.fs.rename('Box/a.PART', 'bOx/A', { replace: false });
    expect(textOf(target, 'A')).toBe('held');
    expect(await rulesOf('windows').stat(`${user.home}/box/a`.toUpperCase())).toMatchObject({ size: 4 });
  });

  it('makes one file of uploads that race under two spellings', async () => {
    const user = await addUser({ site: 'windows' });
    const uploads = await Promise.all(['race', 'RACE'].map((name) => user.connect().openUpload(name)));
    await Promise.all(uploads.map((upload) => upload.commit()));
    expect(await user.ls()).toHaveLength(1);
  });

  it('applies an entry to every spelling, where another site has two folders', async () => {
    const [blind, exact] = [await addUser({ site: 'windows' }), await addUser()];
    for (const user of [blind, exact]) {
      await user.grant('Secret', [Right.LIST]);
      user.plant('SECRET/a');
    }
    await expect(blind.get('SECRET/a')).rejects.toMatchObject(refusal('denied'));
    expect(await exact.get('SECRET/a')).toBe('old');
    await expect(blind.grant('secret', [])).rejects.toThrow('ignores case');
  });
});
