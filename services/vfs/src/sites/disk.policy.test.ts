import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Settings } from '@quayside/service';
import { afterAll, expect, it } from 'vitest';
import { DiskPolicy } from './disk.policy.ts';

// The operator has listed a folder that also holds the instance's own.
const listed = realpathSync(mkdtempSync(join(tmpdir(), 'quayside-policy-')));
afterAll(() => rmSync(listed, { recursive: true }));
const home = join(listed, 'srv/home');
const root = join(home, 'files/default');
mkdirSync(root, { recursive: true });
const policy = new DiskPolicy(
  new Settings('vfs', {
    QUAYSIDE_FILES: join(home, 'files'),
    QUAYSIDE_LOCAL_FOLDERS: listed,
    QUAYSIDE_PRIVATE_PATHS: `${home}:${listed}/vault/master.key`,
    QUAYSIDE_TLS_FOLDER: join(listed, 'tls'),
  }),
);

it.each(['', 'srv', 'srv/home', 'srv/home/postgres', 'vault', 'tls', 'out/.quayside/staging'])(
  'lets neither a mount nor a root lie at "%s"',
  async (path) => {
    await expect(policy.targetOf(root, join(listed, path))).rejects.toMatchObject({ code: 'denied' });
    await expect(policy.rootOf({ name: 'other', root: join(listed, path) })).rejects.toMatchObject({ code: 'denied' });
  },
);

it("allows what lies beside them, and what lies in the site's own root", async () => {
  expect(await policy.targetOf(root, join(listed, 'srv/homework'))).toBe(join(listed, 'srv/homework'));
  expect(await policy.targetOf(root, 'Shared')).toBe(join(root, 'Shared'));
  expect(await policy.rootOf({ name: 'default' })).toBe(root);
});
