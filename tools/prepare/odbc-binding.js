import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pinnedNode, ROOT } from '../runtime.js';

const PACKAGE = join(ROOT, 'node_modules/odbc');
const NAPI_VERSION = 8;

/** The package's own install script would download a binary. Without unixODBC's headers, ODBC is left out. */
export function buildOdbcBinding() {
  const binding = join(PACKAGE, `lib/bindings/napi-v${NAPI_VERSION}/odbc.node`);
  if (existsSync(binding) || !existsSync(PACKAGE) || !existsSync('/usr/include/sql.h')) return;
  console.error('Compiling the ODBC binding');
  mkdirSync(dirname(binding), { recursive: true });
  const includes = [
    join(dirname(pinnedNode() ?? process.execPath), '../include/node'),
    dirname(createRequire(join(PACKAGE, 'package.json')).resolve('node-addon-api')),
  ];
  const sources = readdirSync(join(PACKAGE, 'src')).filter((name) => name.endsWith('.cpp'));
  const args = [
    ['-std=c++17', '-w', '-shared', '-fPIC', '-DNAPI_DISABLE_CPP_EXCEPTIONS', `-DNAPI_VERSION=${NAPI_VERSION}`],
    includes.map((folder) => `-I${folder}`),
    sources,
    ['-lodbc', '-o', `${binding}.new`],
  ].flat();
  const options = { cwd: join(PACKAGE, 'src'), encoding: 'utf8' };
  const { status, error, stderr } = spawnSync(process.env.CXX ?? 'g++', args, options);
  if (status === 0) renameSync(`${binding}.new`, binding);
  else console.error(`warning: ODBC cannot be used, since compiling its binding failed: ${error?.message ?? stderr}`);
}
