import { linkSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../../../test/support/index.ts';
import { deliver } from '../deliver.ts';
import { deliveryOf } from '../testing/delivery.ts';
import { LocalRemote } from './local-remote.ts';

function setUp() {
  const [inside, outside] = [temporaryFolder(), temporaryFolder()];
  return { inside, outside, remote: new LocalRemote([inside]) };
}

test('no path leads out of the allowed folders', async () => {
  const { inside, outside, remote } = setUp();
  symlinkSync(outside, `${inside}/link`);
  for (const path of [`${outside}/a`, `${inside}/../a`, `${inside}/link/a`, `${inside}/link/new/a`]) {
    await expect(deliver(remote, deliveryOf(path, 'x', { createFolders: true }))).rejects.toMatchObject({
      code: 'denied',
    });
  }
  expect(readdirSync(outside)).toEqual([]);
});

test("a link at the file's own name is replaced, not followed", async () => {
  const { inside, outside, remote } = setUp();
  const delivery = deliveryOf(`${inside}/a`, 'new');
  writeFileSync(`${outside}/a`, 'old');
  symlinkSync(`${outside}/a`, `${inside}/a`);
  symlinkSync(`${outside}/a`, `${inside}/.quayside-${delivery.id}.part`);
  await deliver(remote, delivery);
  expect([inside, outside].map((folder) => readFileSync(`${folder}/a`, 'utf8'))).toEqual(['new', 'old']);
});

test('an allowed folder may itself be a link', async () => {
  const { inside, outside } = setUp();
  mkdirSync(`${outside}/real`);
  symlinkSync(`${outside}/real`, `${inside}/mount`);
  await deliver(new LocalRemote([`${inside}/mount`]), deliveryOf(`${inside}/mount/x/a`, 'x', { createFolders: true }));
  expect(readdirSync(`${outside}/real/x`)).toEqual(['a']);
});

test('a rename that was cut off between its link and its unlink is finished', async () => {
  const { inside, remote } = setUp();
  const delivery = deliveryOf(`${inside}/a`, 'x', { whenExists: 'numerate' });
  const crashing = Object.assign(new LocalRemote([inside]), {
    rename: (from: string, to: string) => new Promise(() => linkSync(from, to)),
  });
  void deliver(crashing, delivery);
  await expect.poll(() => readdirSync(inside), { timeout: 30_000 }).toHaveLength(2);
  expect(await deliver(remote, delivery)).toMatchObject({ url: `file://${inside}/a` });
  expect(readdirSync(inside)).toEqual(['a']);
});
