import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { filesIn, startStage, type Stage } from '../rules/stage.ts';
import { requirePeers, waitFor } from '../support/index.ts';
import type { ProcessName } from '../support/instance.ts';

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');
const plain = randomBytes(32 << 20);
const WHOLE_WAY = [
  'file.uploaded',
  'run.started',
  'rule.logged',
  'action.succeeded',
  'file.written',
  'action.succeeded',
  'file.delivered',
  'action.succeeded',
  'run.succeeded',
];

describe.runIf(requirePeers('sftp', 'sshd', 'gpg'))(
  'every event runs its rules, through any crash',
  { timeout: 120_000 },
  () => {
    let stage: Stage;
    let encrypted: Buffer;
    beforeAll(async () => {
      stage = await startStage();
      encrypted = await stage.gpg.encrypt(plain);
    });
    afterAll(() => stage?.stop());

    /** With no retries, a crash that counted as a failure would fail the run. With numerate, a repeat would show. */
    async function prepare(name: string) {
      const upload = { connection: 'erp', to: `/${name}/`, createFolders: true, whenExists: 'numerate', retries: 0 };
      const steps = [{ log: { message: 'Begun' } }, { pgp: { operation: 'decrypt', key: 'intake' } }, { upload }];
      await stage.instance.ready();
      await stage.setRules({ name, steps });
    }

    /** Freezes the rules service while a file that it writes is incomplete. */
    async function freezeWhileWriting(files: () => string[]) {
      const isHalfWritten = () => files().some((file) => statSync(file).size > 0 && statSync(file).size < plain.length);
      await waitFor('half a file', isHalfWritten, { intervalMs: 2 });
      stage.instance.freeze('rules');
      expect(isHalfWritten()).toBe(true);
    }

    const moments = {
      decrypting: () =>
        freezeWhileWriting(() => stage.privateFiles('staging').filter((file) => file.includes('/staging/rules/'))),
      delivering: (name: string) => freezeWhileWriting(() => filesIn(`${stage.erp.folder}/${name}`)),
    };

    async function expectOneResult(name: string, deliveredNames = [name]) {
      const run = await stage.reaches(name, 'SUCCEEDED');
      const folder = `${stage.erp.folder}/${name}`;
      expect(readdirSync(folder)).toEqual(deliveredNames);
      for (const each of deliveredNames) expect(sha256(readFileSync(`${folder}/${each}`))).toBe(sha256(plain));
      expect((await stage.eventsOf(run)).map(({ type }) => type)).toEqual(WHOLE_WAY);
      await waitFor('the release of all versions', () => stage.privateFiles('versions').length === 0);
      expect(stage.privateFiles('staging')).toEqual([]);
    }

    test.each<[ProcessName[], keyof typeof moments]>([
      [['rules'], 'decrypting'],
      [['rules', 'nats'], 'delivering'],
      [['postgres'], 'delivering'],
      [['vfs', 'nats'], 'decrypting'],
    ])('kill -9 of %j while %s', async (victims, moment) => {
      const name = `${victims.join('-')}-${moment}`;
      await prepare(name);
      await Promise.all([moments[moment](name), stage.upload(`${name}.pgp`, encrypted)]);
      for (const victim of victims) await stage.instance.kill(victim);
      if (!victims.includes('rules')) stage.instance.thaw('rules');
      await expectOneResult(name);
    });

    test('kill -9 between the rename and its record sends nothing again, though the receiver has taken the file', async () => {
      await prepare('taken');
      // The checkpoint that ends the delivery waits here, until the trigger is told to let it pass.
      await stage.instance.query(`
      CREATE TABLE rules.gate AS SELECT true AS closed;
      CREATE FUNCTION rules.wait_at_gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        WHILE (SELECT closed FROM rules.gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN NEW; END $$;
      CREATE TRIGGER gate BEFORE UPDATE ON rules.runs FOR EACH ROW
        WHEN (NEW.progress->'steps'->2->>'status' = 'succeeded') EXECUTE FUNCTION rules.wait_at_gate()`);
      await stage.upload('taken.pgp', encrypted);
      const result = `${stage.erp.folder}/taken/taken`;
      expect(sha256(await waitFor('the delivery', () => readFileSync(result)))).toBe(sha256(plain));
      await stage.instance.kill('rules');
      rmSync(result);
      await stage.instance.query('UPDATE rules.gate SET closed = false');
      await expectOneResult('taken', []);
    });

    test('a worker that has lost its lease changes nothing', async () => {
      await prepare('fenced');
      await Promise.all([moments.delivering('fenced'), stage.upload('fenced.pgp', encrypted)]);
      const [taken] = await stage.instance.query<{ lease: string }>(
        `UPDATE rules.runs SET lease = gen_random_uuid(), due_at = now() + interval '1 hour' WHERE rule_key = 'fenced' RETURNING lease`,
      );
      const cutOff = () => stage.instance.logs('rules').split('lost its lease').length;
      const before = cutOff();
      stage.instance.thaw('rules');
      await waitFor('the worker to notice', () => cutOff() > before);
      expect(readdirSync(`${stage.erp.folder}/fenced`)).not.toContain('fenced');
      expect(
        await stage.instance.query(`UPDATE rules.runs SET due_at = now() WHERE rule_key = 'fenced' RETURNING lease`),
      ).toEqual([taken]);
      await expectOneResult('fenced');
    });

    test('a service that is told to stop hands its runs on', async () => {
      await prepare('stopped');
      await Promise.all([moments.delivering('stopped'), stage.upload('stopped.pgp', encrypted)]);
      const pid = stage.instance.pidOf('rules');
      const gone = stage.instance.kill('rules', 'SIGTERM');
      process.kill(pid, 'SIGCONT');
      await gone;
      await expectOneResult('stopped');
      expect(stage.instance.logs('rules')).not.toContain('Shutdown took too long');
    });
  },
);
