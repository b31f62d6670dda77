import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { identify } from '@quayside/embedded';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LAUNCHER, prepareInstance, ROOT, run, temporaryFolder, waitFor } from '../support/index.ts';
import { PROCESSES } from './machine.ts';

const olderNode = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'node'))
  .find((path) => /^v2[0-3]\./.test(spawnSync(path, ['--version'], { encoding: 'utf8' }).stdout ?? ''));

test('a checkout that is not built says what to run', async () => {
  const checkout = temporaryFolder();
  for (const name of ['package.json', 'bin', 'tools'])
    cpSync(join(ROOT, name), join(checkout, name), { recursive: true });
  const { code, stderr } = await run(process.execPath, [join(checkout, 'bin/quayside.js'), 'status']);
  expect([code, stderr]).toEqual([1, `error: Quayside is not built yet. Run "npm run build" in ${checkout}\n`]);
});

const hasCompiler = spawnSync('sh', ['-c', 'command -v g++ && command -v make && command -v python3']).status === 0;

test.runIf(hasCompiler)('ssh2 has its native ciphers', async () => {
  const script = 'String(require("ssh2/lib/protocol/crypto.js").bindingAvailable)';
  expect((await run(process.execPath, ['--print', script], { cwd: ROOT })).stdout).toBe('true\n');
});

test.runIf(hasCompiler)('a process survives the collection of native ciphers', async () => {
  const script = `
    const { AESGCMDecipher } = require('ssh2/lib/protocol/crypto/build/Release/sshcrypto.node');
    const garbage = [];
    for (let i = 0; i < 300_000; i++) {
      new AESGCMDecipher('aes-128-gcm', Buffer.alloc(16), Buffer.alloc(12));
      garbage[i % 1000] = { i };
    }`;
  expect(await run(process.execPath, ['--eval', script], { cwd: ROOT })).toMatchObject({ code: 0, stderr: '' });
});

describe.runIf(olderNode)('on an older Node', () => {
  async function prepare() {
    const instance = await prepareInstance({ command: [olderNode ?? '', LAUNCHER], spawn: { detached: true } });
    onTestFinished(() => instance.stop());
    return instance;
  }

  test('output and exit status are passed on', async () => {
    const instance = await prepare();
    expect(await instance.cli('--version')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/),
    });
    expect(await instance.cli('status')).toMatchObject({ code: 1, stderr: expect.stringContaining('not running') });
  });

  test.each([
    ['SIGINT to the process group, as from a terminal', (pid) => process.kill(-pid, 'SIGINT'), 0],
    ['SIGTERM', (pid) => process.kill(pid, 'SIGTERM'), 0],
    ['SIGKILL', (pid) => process.kill(pid, 'SIGKILL'), null],
  ])('%s stops everything', async (_, signal, code) => {
    const instance = await prepare();
    const { child, done } = instance.launch();
    const pids = await waitFor('every process', () => PROCESSES.map((name) => instance.pidOf(name)));
    signal(child.pid);
    expect(await done).toMatchObject({ code });
    await expect.poll(() => pids.filter((pid) => identify(pid)), { timeout: 45_000 }).toEqual([]);
  });
});
