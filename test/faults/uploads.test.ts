import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { filesIn } from '../rules/stage.ts';
import {
  faultyStorage,
  requirePeers,
  sftp,
  startInstance,
  temporaryFolder,
  waitFor,
  type Instance,
  type ProcessName,
} from '../support/index.ts';

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');
const content = randomBytes(24_000_001);
const cwd = temporaryFolder('client');
writeFileSync(join(cwd, 'source'), content);

describe.runIf(requirePeers('sftp'))('uploads through crashes', { timeout: 120_000 }, () => {
  const storage = faultyStorage();
  let instance: Instance;
  const as = (user: string, commands: string | string[]) =>
    sftp({ port: instance.ports.sftp, user, password: 'a long password' }, commands, { cwd });
  const stored = (name = '') => join(instance.files, 'default/Usr/owner', name);
  const staged = () => filesIn(join(instance.files, 'default/.quayside/staging'));

  beforeAll(async () => {
    instance = await startInstance({ env: storage.env });
    await instance.apply(`
      apiVersion: quayside/v1
      sites:
        - name: default
          users:
            - { login: owner, password: a long password }
            - { login: other, password: a long password, home: /Usr/owner }
    `);
    // While a gate is closed, the vfs service waits there: before it records an intent, or before it records an event.
    await instance.query(`
      CREATE TABLE vfs.closed_gates (name text);
      CREATE FUNCTION vfs.wait_at_gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        WHILE EXISTS (SELECT FROM vfs.closed_gates WHERE name = TG_NAME) LOOP PERFORM pg_sleep(0.02); END LOOP;
        RETURN NEW; END $$;
      CREATE TRIGGER intent BEFORE INSERT ON vfs.journal FOR EACH ROW EXECUTE FUNCTION vfs.wait_at_gate();
      CREATE TRIGGER event BEFORE UPDATE ON vfs.journal FOR EACH ROW EXECUTE FUNCTION vfs.wait_at_gate()`);
  });
  afterEach(async () => {
    storage.set({});
    await instance.ready();
  });
  afterAll(() => instance?.stop());

  const closeGate = (name: string) => instance.query('INSERT INTO vfs.closed_gates VALUES ($1)', [name]);
  const openGates = () => waitFor('the database', () => instance.query('DELETE FROM vfs.closed_gates'));
  const arrivalAtGate = () =>
    waitFor(
      'the gate',
      async () => (await instance.query(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length,
    );

  async function uploadsOf(name: string) {
    const { stdout } = await instance.cli('audit', 'list', '--json', '--type', 'file.uploaded');
    const records = stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
    return records.filter(({ path }) => path === `/Usr/owner/${name}`);
  }

  /** Events are kept in order, so once a later one is on record, a missing or second one would show. */
  async function recordsOf(name: string) {
    await instance.ready();
    const marker = `${name}.${randomBytes(4).toString('hex')}`;
    await waitFor('an upload', async () => (await as('owner', `put source ${marker}`)).code === 0);
    await waitFor('its record', async () => (await uploadsOf(marker)).length, { timeoutMs: 90_000 });
    return uploadsOf(name);
  }

  async function expectOnce(name: string) {
    expect(await recordsOf(name)).toMatchObject([{ user: 'owner', bytes: content.length, sha256: sha256(content) }]);
    expect(sha256(readFileSync(stored(name)))).toBe(sha256(content));
  }

  /** Starts a slow upload, and resolves when some of it is stored. */
  async function beginUpload(name: string) {
    storage.set({ bytesPerSecond: 2e6 });
    const done = as('owner', `put source ${name}`);
    const isBegun = () => staged().some((file) => file.includes(`/${name}/`) && statSync(file).size > 1e6);
    await waitFor('a part', isBegun);
    return { done };
  }

  describe('an acknowledged upload is never lost', () => {
    test('when every process is killed right after the reply, and NATS had not heard of it', async () => {
      instance.freeze('nats');
      expect((await as('owner', 'put source all-killed')).code).toBe(0);
      const victims: ProcessName[] = ['nats', 'postgres', 'vfs', 'gateway', 'rules', 'admin'];
      await Promise.all(victims.map((victim) => instance.kill(victim)));
      await expectOnce('all-killed');
    });

    test.each<[ProcessName, string]>([
      ['vfs', 'intent'],
      ['vfs', 'event'],
      ['postgres', 'intent'],
      ['postgres', 'event'],
    ])('the reply waits out a kill -9 of %s before the %s is committed', async (victim, gate) => {
      const name = `${victim}-${gate}`;
      await closeGate(gate);
      let isAnswered = false;
      const upload = as('owner', `put source ${name}`).finally(() => (isAnswered = true));
      await arrivalAtGate();
      expect(existsSync(stored(name))).toBe(gate === 'event');
      await instance.kill(victim);
      expect(isAnswered).toBe(false);
      await openGates();
      expect(await upload).toMatchObject({ code: 0 });
      await expectOnce(name);
    });

    test('recovery makes a rename that was intended, with no gateway left to ask for it', async () => {
      await closeGate('intent');
      const upload = as('owner', 'put source intended');
      await arrivalAtGate();
      instance.freeze('vfs');
      await openGates();
      await waitFor('the intent', async () => (await instance.query('SELECT FROM vfs.journal WHERE NOT done')).length);
      await instance.kill('gateway');
      expect(existsSync(stored('intended'))).toBe(false);
      await instance.kill('vfs');
      expect((await upload).code).not.toBe(0);
      await expectOnce('intended');
    });

    test('bytes that could not be synced get no success reply', async () => {
      storage.set({ syncError: 'EIO' });
      const { code, stderr } = await as('owner', 'put source unsynced');
      storage.set({});
      expect([code, stderr]).toEqual([1, expect.stringContaining('close remote')]);
      expect(existsSync(stored('unsynced'))).toBe(false);
      expect(await recordsOf('unsynced')).toEqual([]);
    });
  });

  describe('nobody else sees half a file', () => {
    test('after a kill -9 of the gateway, only the owner sees the part, and can resume it', async () => {
      const { done } = await beginUpload('half');
      expect((await as('other', 'ls half')).code).toBe(1);
      await instance.kill('gateway');
      expect((await done).code).not.toBe(0);
      storage.set({});

      expect(await recordsOf('half')).toEqual([]);
      expect(readdirSync(stored())).not.toContain('half');
      expect((await as('other', 'get half /dev/null')).stderr).toContain('not found');
      const size = Number(/(\d+) \w+ +\d+ [\d:]+ \/?half/.exec((await as('owner', 'ls -l half')).stdout)?.[1]);
      expect(size).toBeGreaterThan(1e6);
      expect(size).toBeLessThan(content.length);

      expect(await as('owner', 'reput source half')).toMatchObject({ code: 0 });
      await expectOnce('half');
    });

    test('an overwrite that is cut short leaves the old file whole', async () => {
      writeFileSync(stored('kept'), 'the old content');
      const { done } = await beginUpload('kept');
      await instance.kill('gateway');
      await done;
      await instance.ready();
      expect((await as('other', 'get kept fetched')).code).toBe(0);
      expect(readFileSync(join(cwd, 'fetched'), 'utf8')).toBe('the old content');
    });

    test('a transfer goes on through a kill -9 of vfs, PostgreSQL and NATS', async () => {
      const { done } = await beginUpload('unharmed');
      await Promise.all((['vfs', 'postgres', 'nats'] as const).map((victim) => instance.kill(victim)));
      expect(existsSync(stored('unharmed'))).toBe(false);
      storage.set({});
      expect(await done).toMatchObject({ code: 0 });
      await expectOnce('unharmed');
    });
  });
});
