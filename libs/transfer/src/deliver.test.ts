import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { requirePeers, startSshd, temporaryFolder, type Sshd } from '../../../test/support/index.ts';
import { deliver, type Delivery } from './deliver.ts';
import { openRemote } from './protocols.ts';
import type { Remote } from './remote.ts';
import { deliveryOf } from './testing/delivery.ts';

const contentOf = (folder: string) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(`${folder}/${name}`, 'utf8')]));

/** Keeps the files that a crashed delivery has open from the garbage collector, which would complain. */
const corpses: unknown[] = [];

/** Stops for ever just before or after the nth call to the remote or the checkpoint, as a killed process does. */
async function crashAt(point: number, remote: Remote, delivery: Delivery): Promise<boolean> {
  const crashed = Promise.withResolvers<boolean>();
  const pass = () =>
    point-- === 0 ? new Promise((resume) => (corpses.push(resume), crashed.resolve(true))) : undefined;
  const mortal = <Target extends object>(target: Target): Target =>
    new Proxy(target, {
      get(_, name) {
        const member = Reflect.get(target, name);
        if (typeof member !== 'function' || name === 'urlOf') return member;
        return async (...args: unknown[]) => {
          await pass();
          const result = await member.apply(target, args);
          await pass();
          return result;
        };
      },
    });
  async function* content() {
    for await (const chunk of delivery.content()) {
      yield chunk.subarray(0, 1);
      await pass();
      yield chunk.subarray(1);
    }
  }
  const whole = deliver(mortal(remote), { ...delivery, content, checkpoint: mortal(delivery.checkpoint) });
  return Promise.race([crashed.promise, whole.then(() => false)]);
}

describe.skipIf(!requirePeers('sshd')).each([
  ['a local folder', undefined],
  ['OpenSSH', 'internal-sftp'],
  ['a server with no extensions', 'internal-sftp -P posix-rename,fsync'],
])('delivery to %s', (_, subsystem) => {
  let sshd: Sshd | undefined;
  let remote: Remote;

  beforeAll(async () => {
    sshd = subsystem ? await startSshd({ Subsystem: `sftp ${subsystem}` }) : undefined;
    const url = sshd ? `sftp://${sshd.user}@127.0.0.1:${sshd.port}` : 'file:///';
    remote = await openRemote({ ...sshd, url, localFolders: [`${temporaryFolder()}/..`] });
  });
  afterAll(async () => {
    remote.close();
    await sshd?.stop();
  });

  test.each([0, 1, 32_768, 3_000_001])('%i bytes arrive whole', async (bytes) => {
    const [folder, content] = [temporaryFolder(), randomBytes(bytes)];
    const sha256 = createHash('sha256').update(content).digest('hex');
    expect(await deliver(remote, deliveryOf(`${folder}/é #1`, content))).toEqual({
      skipped: false,
      url: expect.stringContaining(`${folder}/%C3%A9%20%231`),
      bytes,
      sha256,
    });
    expect(readdirSync(folder)).toEqual(['é #1']);
    expect(readFileSync(`${folder}/é #1`).equals(content)).toBe(true);
  });

  test('a missing folder fails, unless it may be made', async () => {
    const folder = temporaryFolder();
    await expect(deliver(remote, deliveryOf(`${folder}/x/y/a`, 'new'))).rejects.toThrow(/There is no folder .*\/x\/y$/);
    await deliver(remote, deliveryOf(`${folder}/x/y/a`, 'new', { createFolders: true }));
    expect(contentOf(`${folder}/x/y`)).toEqual({ a: 'new' });
  });

  test('"fail" leaves what is there', async () => {
    const folder = temporaryFolder();
    writeFileSync(`${folder}/a`, 'old');
    await expect(deliver(remote, deliveryOf(`${folder}/a`, 'new', { whenExists: 'fail' }))).rejects.toMatchObject({
      code: 'alreadyExists',
      permanent: true,
    });
    expect(contentOf(folder)).toEqual({ a: 'old' });
  });

  test('a source that fails leaves nothing', async () => {
    const folder = temporaryFolder();
    async function* content() {
      yield Buffer.from('half');
      throw new Error('the source broke');
    }
    await expect(deliver(remote, deliveryOf(`${folder}/a`, '', { content }))).rejects.toThrow('the source broke');
    expect(contentOf(folder)).toEqual({});
  });

  test('a name that is taken during the transfer is not replaced', async () => {
    const folder = temporaryFolder();
    async function* content() {
      writeFileSync(`${folder}/a`, 'theirs');
      yield Buffer.from('ours');
    }
    const result = await deliver(remote, deliveryOf(`${folder}/a`, '', { content, whenExists: 'skip' }));
    expect([result.skipped, contentOf(folder)]).toEqual([true, { a: 'theirs' }]);
  });

  test('deliveries at one time numerate onto different names, even where any rename replaces', async () => {
    const [folder, reserved] = [temporaryFolder(), new Map()];
    const replacing = Object.assign(Object.create(remote) as Remote, {
      rename: (from: string, to: string) => remote.rename(from, to, { replace: true }),
    });
    const texts = ['1', '2', '3', '4'];
    await Promise.all(
      texts.map((text) =>
        deliver(replacing, deliveryOf(`${folder}/a.txt`, text, { whenExists: 'numerate' }, reserved)),
      ),
    );
    expect(readdirSync(folder).toSorted()).toEqual([
      'Copy (2) of a.txt',
      'Copy (3) of a.txt',
      'Copy of a.txt',
      'a.txt',
    ]);
    expect(Object.values(contentOf(folder)).toSorted()).toEqual(texts);
  });

  test('a copy of a file with the longest name keeps the end of that name', async () => {
    const [folder, name] = [temporaryFolder(), `${'é'.repeat(125)}a.csv`];
    writeFileSync(`${folder}/${name}`, 'old');
    await deliver(remote, deliveryOf(`${folder}/${name}`, 'new', { whenExists: 'numerate' }));
    expect(contentOf(folder)).toEqual({ [name]: 'old', [`Copy of ${name.slice(4)}`]: 'new' });
  });

  test('a stale plan counts only while its result can be seen', async () => {
    const folder = temporaryFolder();
    const delivery = deliveryOf(`${folder}/a`, 'new', { whenExists: 'numerate' });
    await deliver(remote, delivery);
    const stale = { ...delivery, checkpoint: { ...delivery.checkpoint, isStale: true } };
    await deliver(remote, stale);
    expect(contentOf(folder)).toEqual({ a: 'new' });
    rmSync(`${folder}/a`);
    await deliver(remote, stale);
    expect(contentOf(folder)).toEqual({ a: 'new' });
  });

  describe.each([
    ['overwrite', { a: 'old' }, { a: 'new' }],
    ['numerate', { a: 'old' }, { a: 'old', 'Copy of a': 'new' }],
    ['skip', { a: 'old' }, { a: 'old' }],
    ['skip', {}, { a: 'new' }],
    ['fail', {}, { a: 'new' }],
  ] as const)('with %s onto %j', (whenExists, before, after) => {
    test.each([false, true])('a crash at any point leaves one result (receiver takes it: %s)', async (takes) => {
      for (let point = 0, crashed = true; crashed; point++) {
        const folder = temporaryFolder();
        for (const [name, text] of Object.entries(before)) writeFileSync(`${folder}/${name}`, text);
        const delivery = deliveryOf(`${folder}/a`, 'new', { whenExists });
        crashed = await crashAt(point, remote, delivery);
        const taken = Object.entries(contentOf(folder)).filter(
          ([name, text]) => takes && text === 'new' && !name.startsWith('.'),
        );
        for (const [name] of taken) rmSync(`${folder}/${name}`);

        const { skipped } = await deliver(remote, delivery);
        const results = [...taken, ...Object.entries(contentOf(folder))];
        expect(results.map(String).toSorted(), `point ${point}`).toEqual(Object.entries(after).map(String).toSorted());
        expect(skipped).toBe(!Object.values<string>(after).includes('new'));
      }
    });
  });
});

describe.skipIf(!requirePeers('sshd'))('delivery to a server that', () => {
  async function refusing(requests: string): Promise<Remote> {
    const sshd = await startSshd({ Subsystem: `sftp internal-sftp -P ${requests}` });
    const remote = await openRemote({ ...sshd, url: `sftp://${sshd.user}@127.0.0.1:${sshd.port}`, localFolders: [] });
    onTestFinished(async () => {
      remote.close();
      await sshd.stop();
    });
    return remote;
  }

  test('refuses renames leaves the file that is there', async () => {
    const [remote, folder] = [await refusing('rename,posix-rename'), temporaryFolder()];
    writeFileSync(`${folder}/a`, 'old');
    await expect(deliver(remote, deliveryOf(`${folder}/a`, 'new'))).rejects.toMatchObject({ code: 'denied' });
    expect(contentOf(folder)).toEqual({ a: 'old' });
  });

  test.each(['refuses', 'finds nothing at'])('%s every look leaves one result after any crash', async (kind) => {
    const denying = await refusing('stat,lstat');
    const blind = Object.assign(Object.create(denying) as Remote, { stat: async () => undefined });
    const remote = kind === 'refuses' ? denying : blind;
    for (let point = 0, crashed = true; crashed; point++) {
      const folder = temporaryFolder();
      const delivery = deliveryOf(`${folder}/a`, 'new');
      crashed = await crashAt(point, remote, delivery);
      const taken = contentOf(folder).a;
      rmSync(`${folder}/a`, { force: true });
      await deliver(remote, delivery);
      expect({ taken, ...contentOf(folder) }, `point ${point}`).toEqual(taken ? { taken: 'new' } : { a: 'new' });
    }
  });
});
