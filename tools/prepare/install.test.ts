import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../test/support/temporary-folder.ts';
import { stalePackages } from './install.js';

test('a package is stale when it is wanted here, and absent or of another version', () => {
  const root = temporaryFolder();
  const here = { optional: true, os: [process.platform], cpu: process.arch, version: '1.0.0' };
  const packages = {
    '': { optionalDependencies: { skipped: '1.0.0', foreign: '1.0.0' } },
    'node_modules/current': { version: '1.0.0' },
    'node_modules/old': { version: '2.0.0' },
    'node_modules/absent': { version: '1.0.0' },
    'node_modules/@quayside/new': { link: true },
    'node_modules/skipped': here,
    'node_modules/foreign': { ...here, os: ['sunos'] },
    'node_modules/for-musl': here,
  };
  writeFileSync(join(root, 'package-lock.json'), JSON.stringify({ packages }));
  for (const name of ['current', 'old']) {
    mkdirSync(join(root, 'node_modules', name), { recursive: true });
    writeFileSync(join(root, 'node_modules', name, 'package.json'), '{ "version": "1.0.0" }');
  }
  expect(stalePackages(root)).toEqual(['old', 'absent', '@quayside/new', 'skipped'].map((n) => `node_modules/${n}`));
});
