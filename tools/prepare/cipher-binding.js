import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pinnedNode, ROOT } from '../runtime.js';
import { findOnPath, npmScript, runNode } from './programs.js';

const SOURCE = join(ROOT, 'node_modules/ssh2/lib/protocol/crypto');
const BINDING = 'build/Release/sshcrypto.node';

/** ssh2 silently does without its native ciphers when they are absent, or were built for another Node. */
export function buildCipherBinding() {
  if (loads() && !usesCleanupHooks()) return;
  const missing = [process.env.CXX ? [] : 'g++', 'make', 'python3'].flat().filter((name) => !findOnPath(name));
  const obstacle = missing.length > 0 ? `To get them: sudo apt-get install ${missing.join(' ')}` : compile();
  if (obstacle) console.error(`warning: Without native ciphers, SFTP is several times slower. ${obstacle}`);
}

function loads() {
  return runNode(['--eval', 'require(process.argv[1])', join(SOURCE, BINDING)]).ok;
}

function usesCleanupHooks() {
  return readFileSync(join(SOURCE, BINDING)).includes('RemoveEnvironmentCleanupHook');
}

/**
 * From Node 24.19 on, `node::ObjectWrap` removes a cleanup hook in its destructor, which aborts the process if a
 * cipher is collected while no context is entered (nodejs/node#65446). Nan's class of that name has no hook.
 */
function wrapObjectsWithNan(file) {
  writeFileSync(file, readFileSync(file, 'utf8').replaceAll(/(?<!::)\bObjectWrap\b/g, 'Nan::ObjectWrap'));
}

/** Returns what went wrong, if anything. It works in a folder of its own, as make cannot bear a space in a path. */
function compile() {
  console.error('Compiling the native SSH ciphers');
  const cwd = mkdtempSync(join(tmpdir(), 'quayside-ciphers-'));
  try {
    for (const name of ['binding.gyp', 'src']) cpSync(join(SOURCE, name), join(cwd, name), { recursive: true });
    wrapObjectsWithNan(join(cwd, 'src/binding.cc'));
    const headers = join(cwd, 'node');
    symlinkSync(dirname(dirname(pinnedNode() ?? process.execPath)), headers);
    cpSync(join(ROOT, 'node_modules/nan'), join(cwd, 'node_modules/nan'), { recursive: true });
    const gyp = createRequire(npmScript()).resolve('node-gyp/bin/node-gyp.js');
    const args = [gyp, `--nodedir=${headers}`, '--real_openssl_major=3', 'rebuild'];
    // node-gyp lets npm's configuration win over its own arguments.
    const { ok, log } = runNode(args, { cwd, env: { npm_config_nodedir: headers } });
    if (!ok) return `Compiling them failed:\n${log.split('\n').slice(-25).join('\n')}`;
    rmSync(join(SOURCE, 'build'), { recursive: true, force: true });
    mkdirSync(dirname(join(SOURCE, BINDING)), { recursive: true });
    cpSync(join(cwd, BINDING), join(SOURCE, BINDING));
    return loads() ? undefined : 'They were compiled, but do not load.';
  } catch (error) {
    return `Compiling them failed: ${error.message}`;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
