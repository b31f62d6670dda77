import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { waitFor } from '../support/index.ts';
import { sha256, startTree, type Tree } from './tree.ts';

let tree: Tree;
type User = Awaited<ReturnType<Tree['addUser']>>;
beforeAll(async () => {
  tree = await startTree();
  const uploads = { keepInterruptedFor: durationFromMs(2000), holdTemporaryFor: durationFromMs(2000) };
  await tree.sites.createSite({ site: { name: 'hasty', uploads } });
});
afterAll(() => tree.backends.stop());

async function begin(user: User, path: string, content: string, options = {}) {
  const upload = await user.connect().openUpload(path, options);
  await upload.write([Buffer.from(content)]);
  return upload;
}

async function versionOf(user: User, file?: { versionId: string; sha256: string }) {
  const version = await user.fs.openVersion(file?.versionId ?? '', file?.sha256);
  return Buffer.concat(await Array.fromAsync(version.chunks())).toString();
}

describe('an upload', () => {
  it('is seen only by its owner until it is committed, and others are served the old file meanwhile', async () => {
    const owner = await tree.addUser();
    const other = await tree.addUser({ home: owner.home });
    owner.plant('a');
    const uploads = [await begin(owner, 'a', 'newer'), await begin(owner, 'b', 'half')];
    expect([await owner.ls(), await other.ls(), readdirSync(owner.onDisk('.'))]).toEqual([['a', 'b'], ['a'], ['a']]);
    expect([(await owner.fs.stat('a')).size, (await other.fs.stat('a')).size, await other.get('a')]).toEqual([
      5,
      3,
      'old',
    ]);
    await expect(owner.get('b')).rejects.toThrow('not been finished');
    await expect(owner.fs.rename('b', 'c', { replace: false })).rejects.toThrow('not been finished');
    for (const upload of uploads) await upload.commit();
    expect([await other.get('a'), await other.get('b')]).toEqual(['newer', 'half']);
  });

  it('has the right content and hash after writes and truncations in any order', async () => {
    const user = await tree.addUser();
    const step = fc.tuple(fc.nat(40), fc.option(fc.uint8Array({ minLength: 1, maxLength: 20, min: 65, max: 90 })));
    const property = fc.asyncProperty(
      fc.boolean(),
      fc.array(step, { minLength: 1, maxLength: 8 }),
      async (keep, steps) => {
        await user.put('a', 'the base');
        let model = Buffer.from(keep ? 'the base' : '');
        const upload = await user.fs.openUpload('a', { keep });
        for (const [position, bytes] of steps) {
          model = Buffer.concat([model], bytes ? Math.max(model.length, position + bytes.length) : position);
          if (bytes) model.set(bytes, position);
          await (bytes ? upload.write([Buffer.from(bytes)], position) : upload.truncate(position));
        }
        const file = await upload.commit();
        expect([user.content('a'), file?.sha256 ?? sha256('the base')]).toEqual([model.toString(), sha256(model)]);
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 40 });
  });

  it('keeps its version through an overwrite and a deletion, until that is released', async () => {
    const user = await tree.addUser();
    const [first, second] = [await user.put('a', 'one'), await user.put('a', 'two')];
    await user.put('a', '+', { append: true });
    await user.fs.remove('a');
    expect([await versionOf(user, first), await versionOf(user, second)]).toEqual(['one', 'two']);
    await user.fs.releaseVersion(first?.versionId ?? '');
    await expect(versionOf(user, first)).rejects.toThrow('is gone');
  });

  it('is not passed off as the upload once another program has written into it', async () => {
    const user = await tree.addUser();
    const file = await user.put('a', 'one');
    appendFileSync(user.onDisk('a'), '!');
    await expect(versionOf(user, file)).rejects.toThrow('Another program changed');
  });

  it('succeeds beside others under the same name, each with its own event', async () => {
    const user = await tree.addUser();
    const uploads = [];
    for (const content of ['one', 'two', 'three']) uploads.push(await begin(user, 'a', content));
    const files = await Promise.all(uploads.map((upload) => upload.commit()));
    expect(await Promise.all(files.map((file) => versionOf(user, file)))).toEqual(['one', 'two', 'three']);
    expect((await user.events(3)).at(-1)?.file?.sha256).toBe(sha256(user.content('a')));
    await expect.poll(() => user.staged()).toEqual([]);
  });

  it('is refused, with the winner left whole, if it loses a race', async () => {
    const user = await tree.addUser();
    user.plant('log');
    const losers = [
      await begin(user, 'log', '+loser', { append: true }),
      await begin(user, 'lock', 'loser', { exclusive: true }),
    ];
    await user.put('log', '+winner', { append: true });
    await user.put('lock', 'winner', { exclusive: true });
    await expect(losers[0]?.commit()).rejects.toMatchObject({ code: 'conflict' });
    await expect(losers[1]?.commit()).rejects.toMatchObject({ code: 'alreadyExists' });
    expect([user.content('log'), user.content('lock')]).toEqual(['old+winner', 'winner']);
  });

  it('counts once if it is repeated under one ID', async () => {
    const [user, id] = [await tree.addUser(), randomUUID()];
    const crashed = await begin(user, 'a', 'crashed', { id });
    expect(await user.put('a', 'first', { id })).toEqual(await user.put('a', 'second', { id }));
    expect(user.content('a')).toBe('first');
    await expect.poll(() => user.staged()).toEqual([]);
    await crashed.discard();
  });

  it('can be checked by its connection after a rule has taken it away', async () => {
    const user = await tree.addUser();
    await user.put('a', 'four');
    rmSync(user.onDisk('a'));
    expect(await user.fs.stat('a')).toMatchObject({ size: 4 });
    await user.fs.setTimes('a', { accessed: new Date(0), modified: new Date(0) });
    await user.put('b', 'four');
    await user.fs.remove('b');
    await expect(user.fs.stat('b')).rejects.toMatchObject({ code: 'notFound' });
  });

  it('cannot be given a size, by a gap, that the storage could not hold', async () => {
    const user = await tree.addUser();
    const size = 2 * (await user.fs.space()).totalBytes;
    const [grown, scattered] = [await begin(user, 'a', 'x'), await begin(user, 'b', 'x')];
    const refusal = { code: 'noSpace', message: expect.stringContaining('no room') };
    await expect(grown.truncate(size)).rejects.toMatchObject(refusal);
    await expect(scattered.write([Buffer.from('x')], size)).rejects.toMatchObject(refusal);
    for (const upload of [grown, scattered]) await expect(upload.commit()).rejects.toMatchObject(refusal);
    expect(readdirSync(user.onDisk('.'))).toEqual([]);
  });

  it('is refused for a missing folder, a folder, or a name with a line break', async () => {
    const user = await tree.addUser();
    await user.fs.makeFolder('folder');
    await expect(user.put('absent/a', '')).rejects.toThrow('There is no folder /absent');
    await expect(user.put('folder', '')).rejects.toMatchObject({ code: 'isAFolder' });
    await expect(user.put('a\r\nb', '')).rejects.toThrow('control character');
    await user.put('é'.repeat(127), 'the longest name');
    expect(await user.ls()).toEqual(['folder', 'é'.repeat(127)]);
  });
});

describe('an interrupted upload', () => {
  it('is resumed from the part that has no gap', async () => {
    const user = await tree.addUser();
    const first = await begin(user, 'a', 'abc');
    await first.write([Buffer.from('xyz')], 10);
    expect(await user.fs.stat('a')).toMatchObject({ size: 0 });
    await first.interrupt();
    expect(await user.fs.stat('a')).toMatchObject({ size: 3 });
    expect(await user.put('a', 'def', { keep: true })).toMatchObject({ sha256: sha256('abcdef') });
    expect(user.content('a')).toBe('abcdef');
    await expect.poll(() => user.staged()).toEqual([]);
  });

  it('is resumed at the position that the client saw, though its old connection wrote on', async () => {
    const user = await tree.addUser();
    const zombie = await begin(user, 'a', 'abc');
    const { size } = await user.fs.stat('a');
    await zombie.write([Buffer.from('de')]);
    const resumed = await user.fs.openUpload('a', { append: true });
    await resumed.write([Buffer.from('defg')], size);
    await zombie.write([Buffer.from('f')]);
    await resumed.commit();
    await zombie.interrupt();
    expect([user.content('a'), (await user.connect().stat('a')).size]).toEqual(['abcdefg', 7]);
  });

  it('keeps its owner, who is told its size, from downloading the file that it was to replace', async () => {
    const user = await tree.addUser();
    user.plant('a', 'the old file');
    await (await begin(user, 'a', 'new')).interrupt();
    expect(await user.fs.stat('a')).toMatchObject({ size: 3 });
    await expect(user.get('a')).rejects.toThrow('not been finished');
    await user.put('a', ' one', { keep: true });
    expect(await user.get('a')).toBe('new one');
  });

  it.each(['interrupt', 'commit'] as const)(
    'outlasts full storage and its %s, or a resume would add to the old file',
    async (end) => {
      const user = await tree.addUser();
      user.plant('a', 'older');
      const upload = await begin(user, 'a', 'new');
      await expect(upload.truncate(2 ** 52)).rejects.toMatchObject({ code: 'noSpace' });
      await upload[end]().catch(() => undefined);
      await user.put('a', ' one', { keep: true });
      expect(user.content('a')).toBe('new one');
    },
  );

  it('cannot be resumed once it is gone', async () => {
    const user = await tree.addUser();
    const upload = await user.fs.openUpload('a', { append: true });
    await expect(upload.write([Buffer.from('tail')], 100)).rejects.toThrow('Cannot resume at byte 100');
    await expect(upload.commit()).rejects.toMatchObject({ code: 'conflict' });
    expect(await user.ls()).toEqual([]);
  });

  it('leaves the file as it was if it was an append', async () => {
    const user = await tree.addUser();
    user.plant('a');
    await (await begin(user, 'a', '+lost', { append: true })).interrupt();
    await user.put('a', '+kept', { append: true });
    expect(user.content('a')).toBe('old+kept');
  });

  it('is not published by a truncation, and can be withdrawn with no right to delete', async () => {
    const user = await tree.addUser({ rights: [Right.UPLOAD, Right.APPEND] });
    await (await begin(user, 'a', 'half')).interrupt();
    await user.fs.truncate('a', 2);
    expect([(await user.fs.stat('a')).size, existsSync(user.onDisk('a'))]).toEqual([2, false]);
    await user.fs.remove('a');
    expect(user.staged()).toEqual([]);
  });

  it('gives way to a file that is published after it, which its owner then sees, reads and deletes', async () => {
    const owner = await tree.addUser();
    const other = await tree.addUser({ home: owner.home });
    owner.plant('a');
    const stalled = [await begin(owner, 'a', 'ha'), await begin(owner, 'b', 'ha')];
    for (const name of ['a', 'b']) await other.put(name, 'the newest');
    for (const upload of stalled) await upload.interrupt();
    const sizes = (await Array.fromAsync(await owner.fs.list('/'))).map(({ size }) => size);
    expect([sizes, (await owner.fs.stat('a')).size, await owner.get('b')]).toEqual([[10, 10], 10, 'the newest']);
    await owner.fs.remove('a');
    expect(await owner.ls()).toEqual(['b']);
  });

  it('is all that a deletion takes, when it hides an older file', async () => {
    const user = await tree.addUser();
    const old = await user.put('a', 'old');
    await (await begin(user, 'a', 'half')).interrupt();
    await user.fs.releaseVersion(old?.versionId ?? '');
    expect(await user.fs.stat('a')).toMatchObject({ size: 4 });
    await user.fs.remove('a');
    expect([await user.get('a'), user.staged()]).toEqual(['old', []]);
  });

  it('leaves no bytes behind once it is finished, though its first writer never came back', async () => {
    const user = await tree.addUser();
    const silent = await begin(user, 'a', 'abc');
    await (await begin(user, 'a', 'def', { keep: true })).interrupt();
    await user.put('a', 'ghi', { keep: true });
    await expect.poll(() => user.staged()).toEqual([]);
    await expect(silent.commit()).rejects.toThrow('was deleted');
    expect(user.content('a')).toBe('abcdefghi');
  });

  it('is removed when its time is up, and then not resumed onto the older file', async () => {
    const user = await tree.addUser({ site: 'hasty' });
    await (await begin(user, 'a', 'half')).interrupt();
    user.plant('b');
    await (await begin(user, 'b', 'new but cut')).interrupt();
    await waitFor('the sweep', () => user.staged().join() === 'lost');
    expect([await user.ls(), existsSync(user.onDisk('a'))]).toEqual([['b'], false]);
    for (const resume of [{ append: true }, { resumeAt: 3 }]) {
      await expect(user.put('b', 'rest', resume)).rejects.toThrow('send the whole file again');
    }
    expect(user.content('b')).toBe('old');
  });
});

describe('an upload under a temporary name', () => {
  it('is one upload, under its final name, with the time that the client set', async () => {
    const user = await tree.addUser();
    await user.put('a.csv.filepart', 'abc');
    await user.put('a.csv.filepart', 'def', { append: true });
    await user.fs.setTimes('a.csv.filepart', { accessed: new Date(1e12), modified: new Date(1e12) });
    expect([readdirSync(user.onDisk('.')), await user.ls()]).toEqual([[], ['a.csv.filepart']]);
    await user.fs.rename('a.csv.filepart', 'a.csv', { replace: false });
    expect([await user.ls(), user.content('a.csv'), statSync(user.onDisk('a.csv')).mtimeMs]).toEqual([
      ['a.csv'],
      'abcdef',
      1e12,
    ]);
    const events = await user.events(3);
    expect(events.map(({ type }) => type)).toEqual(['file.held', 'file.held', 'file.uploaded']);
    expect(events[2]).toMatchObject({
      traceId: events[1]?.traceId,
      file: { path: `${user.home}/a.csv`, sha256: sha256('abcdef') },
    });
  });

  it('is published before other content takes its name, but not if that contains it', async () => {
    const user = await tree.addUser();
    for (const content of ['fir', 'first', 'first', 'second', 'sec']) await user.put('a.part', content);
    await user.fs.rename('a.part', 'a', { replace: false });
    const uploaded = (await user.events(8)).filter(({ type }) => type === 'file.uploaded');
    expect(await Promise.all(uploaded.map(({ file }) => versionOf(user, file)))).toEqual(['first', 'second', 'sec']);
  });

  it('is never dropped for another that ends at the same moment', async () => {
    const user = await tree.addUser();
    const contents = ['one', 'two', 'six'];
    const uploads = [];
    for (const content of contents) uploads.push(await begin(user, 'a.part', content));
    const outcomes = await Promise.allSettled(uploads.map((upload) => upload.commit()));
    await user.fs.rename('a.part', 'a', { replace: false });
    const acknowledged = contents.filter((_, index) => outcomes[index].status === 'fulfilled');
    const events = await user.events(contents.length + acknowledged.length);
    const uploaded = events.filter(({ type }) => type === 'file.uploaded');
    const kept = await Promise.all(uploaded.map(({ file }) => versionOf(user, file)));
    expect(kept.toSorted()).toEqual(acknowledged.toSorted());
  });

  it('takes its name: a rename onto it is refused, or publishes it first', async () => {
    const user = await tree.addUser();
    user.plant('other', 'other');
    await user.put('a.part', 'held');
    await expect(user.fs.rename('other', 'a.part', { replace: false })).rejects.toMatchObject({
      code: 'alreadyExists',
    });
    await user.fs.rename('other', 'a.part', { replace: true });
    expect((await user.events(3)).map(({ type }) => type)).toEqual(['file.held', 'file.uploaded', 'file.renamed']);
    expect(await user.get('a.part')).toBe('other');
  });

  it('keeps the folders above it from being renamed, even by an administrator', async () => {
    const user = await tree.addUser();
    user.plant('top/sub/x');
    await user.put('top/sub/a.part', 'held');
    const request = { site: 'default', path: `${user.home}/top`, newPath: `${user.home}/new` };
    await expect(user.fs.rename('top', 'new', { replace: false })).rejects.toThrow('temporary name');
    await expect(tree.folders.renameFolder(request)).rejects.toThrow('temporary name');
    await user.fs.rename('top/sub/a.part', 'top/sub/a', { replace: false });
    await tree.folders.renameFolder(request);
    expect(user.content('new/sub/a')).toBe('held');
  });

  it('does not lend its owner the right to read a published file of that name', async () => {
    const user = await tree.addUser({ rights: [Right.UPLOAD, Right.APPEND, Right.DELETE] });
    user.plant('a.part', 'secret');
    const upload = await begin(user, 'a.part', '+', { append: true });
    await user.put('a.part', 'mine');
    await expect(upload.read(Buffer.alloc(6), 0)).rejects.toMatchObject({ code: 'denied' });
    await upload.discard();
  });

  it('stays if its rename is refused', async () => {
    const user = await tree.addUser();
    user.plant('a');
    await user.put('a.part', 'new');
    await expect(user.fs.rename('a.part', 'a', { replace: false })).rejects.toMatchObject({ code: 'alreadyExists' });
    expect([await user.get('a'), await user.get('a.part')]).toEqual(['old', 'new']);
  });

  it('is published as it is when no rename comes, even if its folder is gone or its name is taken', async () => {
    const user = await tree.addUser({ site: 'hasty', rights: [Right.UPLOAD] });
    user.plant('folder/x');
    await user.put('folder/a.part', 'one');
    rmSync(user.onDisk('folder'), { recursive: true });
    await user.put('b.part', 'two');
    user.plant('b.part');
    expect((await user.events(4)).filter(({ type }) => type === 'file.uploaded')).toHaveLength(2);
    expect(['folder/a.part', 'b.part', 'Copy (2) of b.part'].map((path) => user.content(path))).toEqual([
      'one',
      'old',
      'two',
    ]);
  });
});

it("records each operation on a file with the file's hash and trace", async () => {
  const user = await tree.addUser();
  await user.fs.makeFolder('in');
  await user.put('a', 'content');
  await user.fs.setTimes('a', { accessed: new Date(0), modified: new Date(0) });
  await user.fs.rename('a', 'b', { replace: false });
  await user.fs.rename('b', 'in/b', { replace: false });
  await user.fs.rename('in', 'out', { replace: false });
  await user.get('out/b');
  const partial = await user.fs.openDownload('out/b');
  await user.fs.flush();
  await partial.read(Buffer.alloc(2), 0);
  await partial.close();
  await user.fs.flush();
  await user.fs.remove('out/b');
  await user.fs.removeFolder('out');
  const events = await user.events(12);
  expect(events.map(({ type }) => type).join(' ')).toBe(
    'folder.created file.uploaded file.touched file.renamed file.moved folder.renamed file.downloadStarted ' +
      'file.downloaded file.downloadStarted file.downloadFailed file.deleted folder.deleted',
  );
  const ofFile = events.filter(({ type }) => type.startsWith('file.'));
  expect(new Set(ofFile.map(({ traceId, file }) => `${traceId} ${file?.sha256}`))).toEqual(
    new Set([`${ofFile[0]?.id} ${sha256('content')}`]),
  );
});

it('lets exactly one of several claim a file by renaming it', async () => {
  const user = await tree.addUser();
  user.plant('job');
  const claims = await Promise.allSettled(
    [1, 2, 3, 4].map(() => user.connect().rename('job', 'job.claimed', { replace: true })),
  );
  expect(claims.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
});
