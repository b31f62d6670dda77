import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { identify } from '@quayside/embedded';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { prepareInstance, requirePeers, sftp, start, temporaryFolder, waitFor } from '../support/index.ts';
import type { Instance } from '../support/index.ts';
import { occupy, PROCESSES } from './machine.ts';

describe.runIf(requirePeers('sftp'))('a start after kill -9', { timeout: 180_000 }, () => {
  let instance: Instance;
  const at = (path) => join(instance.home, path);
  const pids = () => PROCESSES.map((name) => instance.pidOf(name));
  const listing = async () => (await sftp(instance.trial, 'ls')).stdout;

  beforeAll(async () => {
    instance = await prepareInstance();
  });
  afterAll(() => instance.stop());

  test('finishes a first start that was killed half-way, at each stage', async () => {
    const stages = {
      'the database is being created': () =>
        readdirSync(at('postgres')).some((name) => existsSync(at(`postgres/${name}/PG_VERSION`))),
      'the trial user is being created': () => existsSync(at('secrets/trial.json')),
    };
    for (const [stage, isReached] of Object.entries(stages)) {
      instance.launch();
      await waitFor(stage, isReached, { intervalMs: 5, timeoutMs: 90_000 });
      await instance.down('SIGKILL');
    }
    await instance.up();
    expect((await sftp(instance.trial, 'mkdir kept')).code).toBe(0);
    expect(readdirSync(at('postgres')).filter((name) => name.startsWith('unfinished'))).toEqual([]);
  });

  test('of the supervisor ends the processes that outlived it', async () => {
    const before = pids();
    const frozen = ['postgres', 'nats', 'gateway'] as const;
    for (const name of frozen) instance.freeze(name);
    await instance.down('SIGKILL');
    for (const name of frozen) expect(identify(instance.pidOf(name))).toBeDefined();
    // As if the kill had come between the creation of the trial user and the note that it is done.
    rmSync(at('initialised'));

    await instance.up();
    expect(before.filter((pid) => identify(pid))).toEqual([]);
    expect(instance.supervisor.output.stdout).toContain(instance.trial.password);
    expect(await listing()).toContain('kept');
  });

  test('in a copy of a home leaves the processes of the original alone', async () => {
    const [before, home] = [pids(), temporaryFolder('copy')];
    cpSync(at('run'), join(home, 'run'), { recursive: true });
    const copy = await prepareInstance({ home });
    const squatter = await occupy(copy.ports.sftp);
    onTestFinished(() => copy.stop().finally(squatter.leave));
    expect((await copy.cli('status')).stderr).toContain('not running');
    expect((await copy.launch().done).stderr).toContain('is taken');
    expect(pids()).toEqual(before);
  });

  test('of everything spares the processes that have got the old process IDs', async () => {
    const { uid, gid } = statSync(at('postgres/data'));
    const bystander = start('sleep', ['600'], { uid, gid, cwd: '/' }).child;
    onTestFinished(() => void bystander.kill());
    instance.supervisor.child.kill('SIGSTOP');
    await Promise.all(PROCESSES.map((name) => instance.kill(name)));
    await instance.down('SIGKILL');
    const edit = (path, from, to) => writeFileSync(at(path), readFileSync(at(path), 'utf8').replace(from, to));
    edit('run/instance.json', /"pid": \d+/g, `"pid": ${bystander.pid}`);
    edit('postgres/data/postmaster.pid', /^\d+/, String(bystander.pid));
    expect((await instance.cli('status')).stderr).toContain('not running');

    await instance.up();
    expect(await listing()).toContain('kept');
    expect([bystander.exitCode, bystander.signalCode]).toEqual([null, null]);
  });

  test('is not needed to end the processes of a killed supervisor', async () => {
    const before = pids();
    await instance.down('SIGKILL');
    await expect.poll(() => before.filter((pid) => identify(pid)), { timeout: 45_000 }).toEqual([]);
  });

  test('refuses to make a new master key for old data', async () => {
    rmSync(at('secrets/master.key'));
    const { code, stderr } = await instance.launch().done;
    expect([code, existsSync(at('secrets/master.key'))]).toEqual([1, false]);
    expect(stderr).toMatch(/master key .* is missing/);
  });
});
