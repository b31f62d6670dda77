// oxlint-disable unicorn/no-thenable -- "then" is a branch of a rule, and holds a list.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { rest } from '../admin/api-clients.ts';
import { sha256 } from '../files/tree.ts';
import { filesIn } from '../rules/stage.ts';
import { faultyStorage, requirePeers, run, startInstance, waitFor, type Instance } from '../support/index.ts';
import { ACME, configuration, partnerOf } from './partner.ts';

const MARK = 'confidential';
const content = Buffer.from(Array.from({ length: 150_000 }, (_, line) => `${MARK} ${line}\n`).join(''));

describe.runIf(requirePeers('sftp', 'curl'))('encrypted folders and wiping', { timeout: 120_000 }, () => {
  const faults = faultyStorage();
  let instance: Instance;
  const acme = partnerOf(() => instance);
  const stored = (path: string) => join(instance.files, 'default/Usr/acme', path);
  const hidden = (folder: string) => filesIn(join(instance.files, 'default/.quayside', folder));
  const isPlain = (file: string) => fs.readFileSync(file).includes(MARK);
  const fetched = async (path: string) => sha256((await acme.https('GET', path)).body);
  const listed = async () => (await rest(instance, 'GET /sites/default/encrypted-folders')).body.encryptedFolders;
  const converted = () =>
    waitFor('the conversions', async () => !JSON.stringify(await listed()).includes('"converting":true'), {
      intervalMs: 300,
    });

  beforeAll(async () => {
    instance = await startInstance({ env: faults.env });
    fs.writeFileSync(join(acme.cwd, 'source'), content);
    for (const folder of ['out', 'old/deep', 'top/below']) fs.mkdirSync(stored(folder), { recursive: true });
    for (const name of ['old/a', 'old/b', 'old/deep/c', 'top/a', 'top/below/b'])
      fs.writeFileSync(stored(name), content);
    const copy = (to: string) => ({ upload: { to } });
    const when = (mask: string, action: object) => ({
      if: { all: [{ property: 'FS.FILE_NAME', matches: mask }] },
      then: [action],
    });
    await instance.apply(
      configuration({
        users: [ACME],
        mounts: [{ path: '/Usr/acme/alias', target: 'Usr/acme/safe', create: true }],
        folders: [
          { path: '/Usr/acme/safe', encrypted: true },
          { path: '/Usr/acme/top', encrypted: true, encryptSubfolders: false },
        ],
        rules: [
          {
            name: 'Copy',
            on: 'file.uploaded',
            steps: [when('*.out', copy('/Usr/acme/out/')), when('*.in', copy('/Usr/acme/safe/'))],
          },
        ],
      }),
    );
  });
  afterAll(() => instance?.stop());

  test('clients see plain content, sizes and ranges, and the disk has none', async () => {
    const { code, stdout } = await acme.sftp('put source safe/a', 'ls -l safe/a', 'get safe/a back');
    expect({ code, stdout }).toMatchObject({ code: 0, stdout: expect.stringContaining(` ${content.length} `) });
    expect(sha256(fs.readFileSync(join(acme.cwd, 'back')))).toBe(sha256(content));
    expect(isPlain(stored('safe/a'))).toBe(false);
    const range = await acme.https('GET', '/safe/a', undefined, { range: 'bytes=32760-100000' });
    expect([range.status, range.body.equals(content.subarray(32760, 100_001))]).toEqual([206, true]);

    const ftp = ['-sS', '--ssl-reqd', '--insecure', '-u', `acme:${ACME.password}`];
    const url = `ftp://127.0.0.1:${instance.ports.ftp}/safe/a`;
    expect(await run('curl', [...ftp, '--append', '-T', '-', url], { input: 'the end' })).toMatchObject({ code: 0 });
    expect((await run('curl', [...ftp, '-C', `${content.length - 3}`, url])).stdout).toBe('99\nthe end');
  });

  test('a second path to the folder is encrypted too', async () => {
    await acme.https('PUT', '/alias/twice', content);
    expect([isPlain(stored('safe/twice')), await fetched('/safe/twice')]).toEqual([false, sha256(content)]);
  });

  test('writes may come in any order, and repeat', async () => {
    const upload = await acme.openUpload('safe/scattered');
    const starts = Array.from({ length: 15 }, (_, index) => ((index * 7) % 15) * 20_000);
    for (const start of [...starts, 10_000]) await upload.write(content, start, start + 20_000);
    await upload.close();
    expect(await fetched('/safe/scattered')).toBe(sha256(content.subarray(0, 300_000)));
  });

  test.each(['its client has gone', 'the gateway was killed'])('an upload resumes after %s', async (cause) => {
    const name = `safe/${cause.length}`;
    const upload = await acme.openUpload(name);
    await upload.write(content, 0, 500_001);
    const part = await waitFor('a part', () => hidden('staging').find((file) => fs.statSync(file).size > 400_000));
    expect(isPlain(part)).toBe(false);
    if (cause.includes('killed')) await instance.kill('gateway').then(() => instance.ready());
    else upload.drop();
    await waitFor(
      'its end',
      () => cause.includes('killed') || hidden('staging').some((file) => file.includes('.parked')),
    );
    expect(await acme.sftp(`reput source ${name}`)).toMatchObject({ code: 0 });
    expect(await fetched(`/${name}`)).toBe(sha256(content));
  });

  test('rules read and write encrypted files, and the version that they are given is encrypted', async () => {
    instance.freeze('rules');
    try {
      await acme.https('PUT', '/safe/a.out', content);
      await acme.https('PUT', '/safe/a.out', 'replaced');
      expect(hidden('versions').length).toBeGreaterThan(1);
      expect(hidden('versions').filter(isPlain)).toEqual([]);
    } finally {
      instance.thaw('rules');
    }
    await acme.https('PUT', '/out/b.in', content);
    await waitFor(
      'the copies',
      () => fs.existsSync(stored('safe/b.in')) && fs.readFileSync(stored('out/a.out'), 'utf8') === 'replaced',
    );
    expect([isPlain(stored('safe/b.in')), await fetched('/safe/b.in')]).toEqual([false, sha256(content)]);
  });

  test('a file that is moved in is encrypted, and one that is moved out is decrypted', async () => {
    await acme.sftp('put source out/m', 'rename out/m safe/m', 'put source out/t.part', 'rename out/t.part safe/t');
    expect([isPlain(stored('safe/m')), isPlain(stored('safe/t'))]).toEqual([false, false]);
    await acme.sftp('rename safe/m out/n');
    expect([sha256(fs.readFileSync(stored('out/n'))), fs.existsSync(stored('safe/m'))]).toEqual([
      sha256(content),
      false,
    ]);
    expect((await acme.sftp('rename out safe/out')).code).not.toBe(0);
    const moves = await waitFor('the records', async () => {
      const lines = (await instance.cli('audit', 'list', '--json', '--type', 'file.moved')).stdout.trim().split('\n');
      return lines.length === 2 && lines.map((line) => JSON.parse(line).sha256);
    });
    expect(moves).toEqual([sha256(content), sha256(content)]);
  });

  test('subfolders can be left out, and the API tells which folders are encrypted', async () => {
    await converted();
    expect([isPlain(stored('top/a')), isPlain(stored('top/below/b'))]).toEqual([false, true]);
    expect(await listed()).toMatchObject([
      { path: '/Usr/acme/safe', encryptSubfolders: true },
      { path: '/Usr/acme/top', encrypted: true },
    ]);
    const { folders } = (await rest(instance, 'GET /sites/default/folder/children?path=/Usr/acme')).body;
    const encrypted = folders.filter((folder: { encrypted?: boolean }) => folder.encrypted);
    expect(encrypted).toMatchObject(['alias', 'safe', 'top'].map((name) => ({ path: `/Usr/acme/${name}` })));
  });

  test('the command says so if the folder to encrypt was not there', async () => {
    expect((await instance.cli('folders', 'encrypt', '/Usr/acme/slip')).stdout).toContain('There was no folder');
  });

  test('a changed, shortened or planted file is refused', async () => {
    const original = fs.readFileSync(stored('safe/twice'));
    fs.writeFileSync(stored('safe/changed'), Buffer.from(original).fill(original[999_999]! ^ 1, 999_999, 1_000_000));
    fs.writeFileSync(stored('safe/cut'), original.subarray(0, 48 + 32_796));
    fs.writeFileSync(stored('safe/planted'), content);
    expect((await acme.sftp('get safe/changed')).code).not.toBe(0);
    expect(String((await acme.https('GET', '/safe/cut')).body)).toContain('changed or cut short');
    expect(String((await acme.https('GET', '/safe/planted')).body)).toContain('put there unencrypted');
  });

  test('existing files are converted both ways, stay readable, and survive a kill -9', async () => {
    const files = ['old/a', 'old/b', 'old/deep/c'];
    faults.set({ bytesPerSecond: 2e6 });
    for (const command of [
      'encrypt /Usr/acme/old',
      'decrypt /Usr/acme/top --no-subfolders',
      'convert /Usr/acme/safe',
    ]) {
      expect(await instance.cli('folders', ...command.split(' '))).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('converted in the background'),
      });
    }
    const isHalfDone = () => new Set(files.map((name) => isPlain(stored(name)))).size === 2;
    await waitFor('a copy under way', () => isHalfDone() && hidden('converting').length);
    await instance.kill('vfs');
    for (const name of files) expect(await fetched(`/${name}`)).toBe(sha256(content));
    faults.set({});
    await converted();
    for (const name of [...files, 'safe/planted']) {
      expect([isPlain(stored(name)), await fetched(`/${name}`)]).toEqual([false, sha256(content)]);
    }
    expect(sha256(fs.readFileSync(stored('top/a')))).toBe(sha256(content));
  });

  test('wiping reaches deleted and replaced files, their versions, and uploads that expire', async () => {
    const blocks = (file: string) => {
      const fd = fs.openSync(file, 'r');
      return () => isPlain(`/proc/self/fd/${fd}`);
    };
    await instance.apply(configuration({ wipe: 'threePasses', uploads: { keepInterruptedFor: '2s' } }));
    await waitFor('the setting', async () => {
      await acme.sftp('put source out/probe');
      const isThere = blocks(stored('out/probe'));
      await acme.sftp('rm out/probe');
      return waitFor('the wipe', () => !isThere(), { timeoutMs: 5000 });
    });
    const upload = await acme.openUpload('out/left');
    await upload.write(content, 0, 500_000);
    const left = blocks(await waitFor('the part', () => hidden('staging').find(isPlain)));
    upload.drop();

    instance.freeze('rules');
    await acme.sftp('put source out/w.in');
    const replaced = blocks(stored('out/w.in'));
    await acme.sftp('put back out/other', 'rename out/other out/w.in');
    await waitFor('the expiry', () => !left() && hidden('wiping').length === 0).finally(() => instance.thaw('rules'));
    await waitFor('the release of the version', () => !replaced());
    expect(await fetched('/safe/w.in')).toBe(sha256(content));
  });

  test('rotating the master key rewrites no file', async () => {
    const [file, before] = [join(instance.home, 'secrets/master.key'), sha256(fs.readFileSync(stored('safe/twice')))];
    const fresh = `${randomBytes(32).toString('base64')}\n`;
    for (const keys of [fresh + fs.readFileSync(file, 'utf8'), fresh]) {
      fs.writeFileSync(file, keys);
      await instance.kill('keys');
      await instance.ready();
    }
    expect([await fetched('/safe/twice'), sha256(fs.readFileSync(stored('safe/twice')))]).toEqual([
      sha256(content),
      before,
    ]);
  });
});
