import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../test/support/temporary-folder.ts';
import { findViolations } from './import-boundaries.js';

function check(folder, source, dependencies: string[] = [], file = 'index.ts') {
  const root = temporaryFolder('workspace');
  const write = (path, content) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), typeof content === 'string' ? content : JSON.stringify(content));
  };
  write('package.json', { dependencies: { '@nestjs/common': '1', yaml: '1' }, devDependencies: { vitest: '1' } });
  for (const each of ['libs/sftp', 'libs/service', 'services/auth', 'services/vfs', 'apps/cli']) {
    const listed = each === folder ? dependencies.map((name) => [`@quayside/${name}`, '*']) : [];
    write(`${each}/package.json`, {
      name: `@quayside/${each.split('/')[1]}`,
      dependencies: Object.fromEntries(listed),
    });
  }
  write(`${folder}/src/${file}`, source);
  return findViolations(root);
}

test.each([
  ['services/auth', `import { a } from '@quayside/sftp/packets'; import 'node:fs'; import './b.ts';`, ['sftp']],
  ['services/auth', `import { Module } from '@nestjs/common'; import yaml from 'yaml';`, []],
  ['services/auth', `// import '@quayside/vfs';\nconst text = "import '@quayside/vfs'";`, []],
  ['libs/service', `import { Module } from '@nestjs/common';`, []],
  ['apps/cli', `await import('@quayside/vfs');`, ['vfs']],
])('%s may say %s', (folder, source, dependencies) => {
  expect(check(folder, source, dependencies)).toEqual([]);
});

test.each([
  ['services/auth', `import { a } from '@quayside/vfs';`, ['vfs'], 'services/ may import only libs/'],
  ['services/auth', `import type { A } from '@quayside/vfs';`, ['vfs'], 'services/ may import only libs/'],
  ['services/auth', `export * from '@quayside/vfs';`, ['vfs'], 'services/ may import only libs/'],
  ['services/auth', `await import('@quayside/cli');`, ['cli'], 'services/ may import only libs/'],
  ['services/auth', `import '../../vfs/src/index.ts';`, [], 'may not leave its package'],
  ['libs/sftp', `import '@quayside/auth';`, ['auth'], 'libs/ may import only libs/'],
  ['libs/sftp', `import '@quayside/cli';`, ['cli'], 'libs/ may import only libs/'],
  ['libs/sftp', `import '@nestjs/common';`, [], 'nothing of Nest'],
  ['libs/sftp', `import '@quayside/service';`, ['service'], 'nothing of Nest'],
  ['services/auth', `import '@quayside/sftp';`, [], 'package.json does not list it'],
  ['services/auth', `import 'vitest';`, [], 'not among the dependencies'],
  ['services/auth', `export {};`, ['sftp'], 'does not import'],
])('%s may not say %s', (folder, source, dependencies, fault) => {
  expect(check(folder, source, dependencies)).toEqual([expect.stringContaining(fault)]);
});

test('tests are free to import what they need', () => {
  expect(check('libs/sftp', `import 'vitest'; import '../../../test/support/index.ts';`, [], 'a.test.ts')).toEqual([]);
});
