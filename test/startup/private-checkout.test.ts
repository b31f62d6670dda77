import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdirSync, readlinkSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ROOT, startInstance, temporaryFolder } from '../support/index.ts';

const ORDINARY_USER = { uid: 1, gid: 1 };

// Anybody else runs every other test as an ordinary user already.
describe.runIf(process.geteuid?.() === 0)('from a checkout in a 0700 folder', { timeout: 180_000 }, () => {
  let folder: string;
  let command: [string, string];

  beforeAll(() => {
    folder = temporaryFolder('private');
    const checkout = join(folder, 'my checkout');
    mkdirSync(checkout);
    const parts = ['package.json', 'bin', 'tools', 'apps', 'libs', 'services', 'node_modules'].map((n) =>
      join(ROOT, n),
    );
    const { dev, mode } = statSync(join(ROOT, 'apps/cli/dist/index.js'));
    const canLink = dev === statSync(folder).dev && (mode & 0o004) !== 0;
    execFileSync('cp', [canLink ? '-al' : '-a', ...parts, checkout]);
    if (!canLink) execFileSync('chmod', ['-R', 'a+rX', checkout]);
    const node = process.execPath.startsWith(ROOT)
      ? join(checkout, relative(ROOT, process.execPath))
      : process.execPath;
    command = [node, join(checkout, 'bin/quayside.js')];
  });

  test('root runs PostgreSQL as another user, and changes the mode of no folder', async () => {
    const instance = await startInstance({ command, home: join(folder, 'home of root') });
    onTestFinished(() => instance.stop());
    expect((await instance.cli('status')).code).toBe(0);
    expect(statSync(`/proc/${instance.pidOf('postgres')}`).uid).not.toBe(0);
    expect(statSync(folder).mode & 0o777).toBe(0o700);

    const copyOfBinaries = readlinkSync(join(instance.home, 'postgres/binaries'));
    await instance.down();
    expect(existsSync(copyOfBinaries)).toBe(false);
  });

  test('an ordinary user runs everything', async () => {
    chownSync(folder, ORDINARY_USER.uid, ORDINARY_USER.gid);
    const spawn = { ...ORDINARY_USER, cwd: folder };
    const instance = await startInstance({ command, spawn, home: join(folder, 'home of a user') });
    onTestFinished(() => instance.stop());
    expect((await instance.cli('status')).code).toBe(0);
    expect(statSync(`/proc/${instance.pidOf('postgres')}`).uid).toBe(ORDINARY_USER.uid);
  });
});
