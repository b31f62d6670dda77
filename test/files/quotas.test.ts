import { renameSync, rmSync } from 'node:fs';
import { HomeService } from '@quayside/contracts/vfs/v1/homes';
import { JournalService } from '@quayside/contracts/vfs/v1/journal';
import { MountService } from '@quayside/contracts/vfs/v1/mounts';
import { FileSystem } from '@quayside/filesystem';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { waitFor } from '../support/index.ts';
import { startTree } from './tree.ts';

const site = 'default';
const tree = await startTree();
afterAll(() => tree.backends.stop());
const { backends, addUser } = tree;
const homes = backends.adminClient(HomeService);
const bytes = (count: number) => 'x'.repeat(count);
const OVER = { code: 'quotaExceeded', message: expect.stringContaining('quota of 1kB') };

async function limited(settings = {}) {
  const user = await addUser({ settings: { quota: 1000n, ...settings } });
  async function begin(path: string, count: number) {
    const upload = await user.connect().openUpload(path);
    await upload.write([Buffer.from(bytes(count))]);
    return upload;
  }
  const usage = async () => (await homes.getUsage({ site, login: user.login })).usage;
  return { ...user, begin, usage };
}

describe('a quota', () => {
  it('can be filled to the byte, refuses the write that goes beyond, and says so in two events', async () => {
    const user = await limited();
    await user.put('a', bytes(600));
    const upload = await user.fs.openUpload('b');
    await upload.write([Buffer.from(bytes(400))]);
    await expect(upload.write([Buffer.from('x')])).rejects.toMatchObject(OVER);
    await upload.interrupt();
    expect([await user.ls(), user.staged()]).toEqual([['a'], []]);
    await user.put('b', bytes(400));
    expect(await user.usage()).toMatchObject({
      quota: 1000n,
      fileBytes: 1000n,
      unfinishedBytes: 0n,
      usedKilobytes: 1n,
    });
    const refusals = await waitFor('both events', async () => {
      const found = (await user.events(1)).filter(({ reason }) => reason === 'quota');
      return found.length >= 2 && found;
    });
    expect(refusals.map(({ type }) => type).toSorted()).toEqual(['file.uploadFailed', 'user.quotaExceeded']);
  });

  it('counts a gap, a truncation that lengthens and an addition', async () => {
    const user = await limited();
    await user.put('a', bytes(600));
    const sparse = await user.fs.openUpload('b');
    await expect(sparse.write([Buffer.from('x')], 400)).rejects.toMatchObject(OVER);
    await sparse.interrupt();
    await expect(user.fs.truncate('a', 1001)).rejects.toMatchObject(OVER);
    await expect(user.put('a', bytes(401), { append: true })).rejects.toMatchObject(OVER);
    await user.put('a', bytes(400), { append: true });
  });

  it('counts a replacement once, unless the old file has been renamed meanwhile', async () => {
    const user = await limited();
    for (const count of [900, 1000]) await user.put('a', bytes(count));
    const upload = await user.begin('a', 900);
    renameSync(user.onDisk('a'), user.onDisk('b'));
    await expect(upload.commit()).rejects.toMatchObject(OVER);
  });

  it('lets no client resume a refused replacement onto the older file', async () => {
    const user = await limited();
    await user.put('a', 'older');
    await expect(user.put('a', bytes(1001))).rejects.toMatchObject(OVER);
    await expect(user.put('a', 'rest', { append: true })).rejects.toThrow('send the whole file again');
    await user.put('a', 'newer');
    await user.put('a', ' still', { append: true });
    expect(user.content('a')).toBe('newer still');
  });

  it('counts interrupted and held uploads until they are finished or withdrawn, and a resumed one once', async () => {
    const user = await limited();
    await (await user.begin('cut', 600)).interrupt();
    await user.put('held.part', bytes(300));
    expect(await user.usage()).toMatchObject({ fileBytes: 0n, unfinishedBytes: 900n });
    await expect(user.put('more', bytes(101))).rejects.toMatchObject(OVER);
    await user.put('cut', bytes(100), { append: true });
    await user.fs.rename('held.part', 'held', { replace: false });
    expect(await user.usage()).toMatchObject({ fileBytes: 1000n, unfinishedBytes: 0n });

    await user.fs.remove('cut');
    await (await user.begin('cut', 700)).interrupt();
    await user.fs.remove('cut');
    // Its writer is silent, as after the crash of a gateway.
    const crashed = await user.begin('crashed', 600);
    await user.put('crashed', bytes(100), { append: true });
    await crashed.discard();
  });

  it('is shared exactly among parallel uploads', async () => {
    const user = await limited();
    const uploads = await Promise.all(['a', 'b', 'c', 'd'].map((name) => user.begin(name, 1)));
    await Promise.all(uploads.map((upload) => upload.write([Buffer.from(bytes(249))])));
    const [last, ...others] = uploads;
    await expect(last?.write([Buffer.from('x')])).rejects.toMatchObject(OVER);
    await last?.interrupt();
    await Promise.all(others.map((upload) => upload.commit()));
    expect(await user.usage()).toMatchObject({ fileBytes: 750n, unfinishedBytes: 0n });
  });

  it('counts what is moved in or joined, but not what lies in a mount', async () => {
    const user = await limited({ homeIsRoot: false });
    const outside = `../${user.login}-outside`;
    await backends
      .adminClient(MountService)
      .createMount({ site, mount: { path: `${user.home}/box`, target: `box-${user.login}`, create: true } });
    await user.grant(
      outside,
      Array.from({ length: 11 }, (_, index) => index + 1),
    );
    for (const path of ['file', 'folder/deep/file']) user.plant(`${outside}/${path}`, bytes(1001));
    await user.put('box/big', bytes(1001));
    for (const from of [`${outside}/file`, `${outside}/folder`, 'box/big']) {
      await expect(user.fs.rename(from, 'in', { replace: false }), from).rejects.toMatchObject(OVER);
    }
    await expect(user.fs.combine('joined', ['box/big'])).rejects.toMatchObject(OVER);
    await user.put('box/small', bytes(1000));
    await user.fs.rename('box/small', 'in', { replace: false });
    expect(await user.usage()).toMatchObject({ fileBytes: 1000n, unfinishedBytes: 0n });
  });

  it('follows other programs on demand, and before it refuses', async () => {
    const user = await limited();
    await user.put('a', bytes(100));
    user.plant('deep/b', bytes(900));
    expect((await homes.recountUsage({ site, login: user.login })).usage).toMatchObject({ fileBytes: 1000n });
    await expect(user.put('c', 'x')).rejects.toMatchObject(OVER);
    rmSync(user.onDisk('deep/b'));
    await waitFor('room', () => user.put('c', bytes(900)), { intervalMs: 400, timeoutMs: 20_000 });
  });

  it('keeps a count that equals a recount, whatever is done', async () => {
    const user = await limited({ quota: 1_000_000n });
    await user.fs.makeFolder('in');
    const name = fc.constantFrom('a', 'b', 'c.part', 'in/a', 'in/d');
    const step = fc.tuple(fc.constantFrom('put', 'put', 'add', 'cut', 'move', 'remove'), name, name, fc.nat(300));
    for (const [verb, path, other, count] of fc.sample(step, { seed: 5, numRuns: 40 })) {
      const steps = {
        put: () => user.put(path, bytes(count)),
        add: () => user.put(path, bytes(count), { append: true }),
        cut: () => user.fs.truncate(path, count),
        move: () => user.fs.rename(path, other, { replace: true }),
        remove: () => user.fs.remove(path),
      };
      const failure = await steps[verb]().then(
        () => undefined,
        (error: { code?: string }) => error.code ?? error,
      );
      expect(failure).toBeOneOf([undefined, 'notFound']);
    }
    const kept = await user.usage();
    expect(kept?.fileBytes).toBeGreaterThan(0n);
    expect((await homes.recountUsage({ site, login: user.login })).usage).toEqual(kept);
  });

  it('costs no call where there is none, and few where there is room', async () => {
    const journal = backends.client('gateway', JournalService);
    async function callsUnder(quota: bigint) {
      let calls = 0;
      const reserve: typeof journal.reserve = (request) => (calls++, journal.reserve(request));
      const { view } = await addUser({ settings: { quota } });
      const upload = await new FileSystem({ view, journal: { ...journal, reserve }, actor: {} }).openUpload('a');
      await upload.writeAll(Array.from({ length: 100 }, () => Buffer.alloc(1000)));
      await upload.commit();
      return calls;
    }
    expect(await callsUnder(0n)).toBe(0);
    expect(await callsUnder(1_000_000n)).toBeLessThan(20);
  });
});

it('deletes a home with its files, held uploads and entries, and can be asked again', async () => {
  const user = await limited();
  await user.grant('in', []);
  user.plant('in/a');
  await user.put('b.part', 'held');
  const deleteHome = () => backends.client('auth', HomeService).deleteHome({ site, path: user.home });
  await deleteHome();
  await deleteHome();
  await expect(tree.folders.browseFolders({ site, path: user.home })).rejects.toMatchObject({ code: 'notFound' });
  await expect(tree.folders.getFolder({ site, path: `${user.home}/in` })).rejects.toMatchObject({ code: 'notFound' });
  expect(user.staged()).toEqual([]);
});
