import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { pinnedNode, ROOT } from '../runtime.js';

export function findOnPath(name) {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name));
  return candidates.find((path) => existsSync(path));
}

/** The script behind `npm`, so that it can be run by another Node than its own. */
export function npmScript() {
  const besideNode = join(dirname(process.execPath), '../lib/node_modules/npm/bin/npm-cli.js');
  const script = [process.env.npm_execpath, findOnPath('npm'), besideNode]
    .filter((path) => path && existsSync(path))
    .map((path) => realpathSync(path))
    .find((path) => path.endsWith('npm-cli.js'));
  if (!script) throw new Error('Cannot find npm. Run this as "npm run build".');
  return script;
}

/** Runs the pinned Node once that is installed, and this one until then. The outcome's `log` is all that it wrote. */
export function runNode(args, { cwd = ROOT, env = {} } = {}) {
  const node = pinnedNode() ?? process.execPath;
  const PATH = [dirname(node), join(ROOT, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const { status, error, stdout, stderr } = spawnSync(node, args, {
    cwd,
    env: { ...process.env, PATH, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  return { ok: status === 0, log: error?.message ?? `${stdout}${stderr}`.trim() };
}

export function runNodeOrFail(what, args, options) {
  const { ok, log } = runNode(args, options);
  if (!ok) throw new Error(`${what} failed:\n${log}`);
}
