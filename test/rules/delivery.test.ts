// oxlint-disable unicorn/no-thenable -- "then" is a branch of a rule, and holds a list.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { RunStatus } from '@quayside/contracts/rules/v1/runs';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeSshKey, requirePeers, waitFor } from '../support/index.ts';
import { contentOf, filesIn, put, startStage, type Stage } from './stage.ts';

const site = 'default';
const decrypt = {
  pgp: { operation: 'decrypt', key: 'intake' },
  onFailure: [
    { log: { level: 'error', message: 'Cannot decrypt %FS.FILE_NAME% from %USER.LOGIN%' } },
    { stop: 'rule' },
  ],
};
const upload = (to: string, more = {}) => ({
  upload: { connection: 'erp', to, createFolders: true, retries: 0, ...more },
});

describe.runIf(requirePeers('sftp', 'sshd', 'gpg'))('rules that move files', () => {
  let stage: Stage;
  beforeAll(async () => void (stage = await startStage()));
  afterAll(() => stage?.stop());

  const delivered = (folder: string) => contentOf(`${stage.erp.folder}/${folder}`);
  const noVersionIsKept = () =>
    waitFor('the release of all versions', () => stage.privateFiles('versions').length === 0);

  test('the main job: upload, decrypt, deliver, and every step in the audit trail', async () => {
    mkdirSync(`${stage.erp.folder}/orders`);
    const then = [
      decrypt,
      {
        upload: {
          connection: 'erp',
          to: '/orders/%FS.FILE_NAME%',
          whenExists: 'numerate',
          retries: 20,
          retryDelay: '2s',
        },
      },
    ];
    const steps = [{ if: { all: [{ property: 'FS.FILE_NAME', matches: '*.pgp' }] }, then }];
    await stage.apply({ rules: [{ name: 'Orders', on: 'file.uploaded', steps }] });
    const orders = randomBytes(1_500_000);
    await stage.upload('orders.csv.pgp', await stage.gpg.encrypt(orders));

    const run = await stage.reaches('Orders', 'SUCCEEDED');
    expect(readdirSync(`${stage.erp.folder}/orders`)).toEqual(['orders.csv']);
    expect(readFileSync(`${stage.erp.folder}/orders/orders.csv`).equals(orders)).toBe(true);
    expect(readdirSync(stage.home).toSorted()).toEqual(['orders.csv', 'orders.csv.pgp']);
    const events = await stage.eventsOf(run);
    const types = [
      'file.uploaded',
      'run.started',
      'file.written',
      'action.succeeded',
      'file.delivered',
      'action.succeeded',
      'run.succeeded',
    ];
    expect(events.map(({ type }) => type)).toEqual(types);
    const destination = `sftp://${stage.erp.user}@127.0.0.1:${stage.erp.port}${stage.erp.folder}/orders/orders.csv`;
    expect(events[4]).toMatchObject({
      actor: { user: 'acme' },
      run: { id: run.id, rule: 'Orders', step: 'steps[0].then[1]', action: 'upload', attempt: 1 },
      file: {
        path: '/Usr/acme/orders.csv',
        destination,
        bytes: 1_500_000n,
        sha256: createHash('sha256').update(orders).digest('hex'),
      },
    });
    const { stdout } = await stage.instance.cli('audit', 'trace', 'orders.csv.pgp');
    for (const text of [...types, destination]) expect(stdout).toContain(text);
    await noVersionIsKept();
    const metrics = await (
      await fetch(`http://127.0.0.1:${SERVICE_PORTS.rules.ops + stage.instance.offset}/metrics`)
    ).text();
    expect(metrics).toMatch(/^quayside_delivered_bytes_total\S* 1500000$/m);
  });

  test.each([
    [
      'altered',
      (good: Buffer) => good.map((byte, at) => (at === good.length - 100 ? byte ^ 1 : byte)),
      /integrity|altered|corrupt/i,
    ],
    ['truncated', (good: Buffer) => good.subarray(0, -100), /truncated|cut|ends/i],
    ['plain', () => Buffer.from('id,amount\n'), /not OpenPGP/i],
  ])('a file that is %s fails its run, stays, and leaves no plaintext', async (name, spoil, cause) => {
    await stage.setRules({ name, steps: [decrypt, upload('/bad/')] });
    const bad = spoil(await stage.gpg.encrypt('top secret\n'.repeat(200_000)));
    await stage.upload(`${name}.csv.pgp`, bad);

    const run = await stage.reaches(name, 'FAILED');
    expect(run.error).toMatch(cause);
    expect(readFileSync(`${stage.home}/${name}.csv.pgp`).equals(bad)).toBe(true);
    const everywhere = [...filesIn(stage.root), ...filesIn(stage.erp.folder)];
    expect(everywhere.filter((file) => existsSync(file) && readFileSync(file).includes('top secret'))).toEqual([]);
    expect((await stage.eventsOf(run, 'run.failed')).find(({ type }) => type === 'rule.logged')).toMatchObject({
      message: `Cannot decrypt ${name}.csv.pgp from acme`,
      run: { level: 'error' },
    });
    await stage.client.run.deleteRun({ id: run.id });
    await noVersionIsKept();
  });

  test('a file that unpacks to more than maxSize fails its run, and leaves no output', async () => {
    await stage.setRules({ name: 'Bounded', steps: [{ ...decrypt, pgp: { ...decrypt.pgp, maxSize: 1024 ** 2 } }] });
    await stage.upload('zeros.pgp', await stage.gpg.encrypt(Buffer.alloc(5_000_000), '-z', '9'));
    const run = await stage.reaches('Bounded', 'FAILED');
    expect(run.error).toContain('unpacks to more than 1MiB');
    expect(existsSync(`${stage.home}/zeros`)).toBe(false);
    await stage.client.run.deleteRun({ id: run.id });
  });

  test("with no folder in the URL, a relative path starts in the login's folder, and an absolute one at the top", async () => {
    await stage.client.connection.createConnection({ site, connection: stage.connectionTo('bare', stage.erp) });
    const places = ['./', 'bare/relative/', `${stage.erp.folder}/bare/absolute/`];
    await stage.setRules({ name: 'Bare', steps: places.map((to) => upload(to, { connection: 'bare' })) });
    await stage.upload('bare.txt', 'text');
    await stage.reaches('Bare', 'SUCCEEDED');
    expect(contentOf(stage.erp.folder)).toMatchObject({ 'bare.txt': 'text' });
    expect(delivered('bare')).toEqual({ 'relative/bare.txt': 'text', 'absolute/bare.txt': 'text' });
  });

  test('a wrong host key delivers nothing; once it is corrected, a retry sends the version that fired the rule', async () => {
    const connection = stage.connectionTo('moved', stage.erp, stage.erp.folder);
    await stage.client.connection.createConnection({
      site,
      connection: { ...connection, hostKey: makeSshKey().publicKey },
    });
    await stage.setRules({ name: 'Key', steps: [decrypt, upload('/key/', { connection: 'moved', retries: 5 })] });
    await stage.upload('key.txt.gpg', await stage.gpg.encrypt('first'));
    const failed = await stage.reaches('Key', 'FAILED');
    expect(failed.error).toContain(stage.erp.fingerprint);
    expect(delivered('key')).toEqual({});

    await stage.setRules();
    await stage.sftp('rm key.txt.gpg', put('key.txt', 'other'));
    await stage.client.connection.updateConnection({ site, connection });
    expect((await stage.instance.cli('runs', 'retry', failed.id)).code).toBe(0);
    const run = await stage.reaches('Key', 'SUCCEEDED');
    expect(delivered('key')).toEqual({ 'key.txt': 'first' });
    expect(run.steps.map(({ action, attempts }) => `${action} ${attempts}`)).toEqual(['pgp 1', 'upload 2']);
    await expect(stage.client.run.retryRun({ id: run.id })).rejects.toMatchObject({ code: 'conflict' });
    await noVersionIsKept();
  });

  test('uploads under one name wait for a destination that is down, then all arrive, in order', async () => {
    await stage.setRules({
      name: 'Down',
      steps: [decrypt, upload('/down/', { whenExists: 'numerate', retries: 1000, retryDelay: '0.3s' })],
    });
    const puts = await Promise.all(
      ['one', 'two', 'three'].map(async (text) => put('a.pgp', await stage.gpg.encrypt(text))),
    );
    await stage.erp.pause();
    await stage.sftp(...puts, 'rm a.pgp');
    await stage.reaches('Down', 'WAITING', 'QUEUED', 'QUEUED').finally(() => stage.erp.resume());

    await stage.reaches('Down', 'SUCCEEDED', 'SUCCEEDED', 'SUCCEEDED');
    expect(delivered('down')).toEqual({ a: 'one', 'Copy of a': 'two', 'Copy (2) of a': 'three' });
    const [first] = await stage.runsOf('Down');
    expect((await stage.eventsOf(first!)).find(({ type }) => type === 'action.retrying')?.message).toContain(
      'ECONNREFUSED',
    );
    await noVersionIsKept();
  });

  test('runs at one time numerate onto different names', async () => {
    const texts = ['1', '2', '3', '4', '5', '6'];
    const numerate = { whenExists: 'numerate' };
    await stage.setRules({
      name: 'Same',
      steps: [
        upload('/same/a', numerate),
        upload('/same/a', { ...numerate, connection: 'disk' }),
        upload('/same/a', { ...numerate, connection: '' }),
      ],
    });
    await stage.sftp(...texts.map((text) => put(`same${text}`, text)));
    await stage.reaches('Same', ...texts.map(() => 'SUCCEEDED' as const));
    for (const folder of [stage.erp.folder, stage.instance.localFolder, stage.root]) {
      expect(Object.values(contentOf(`${folder}/same`)).toSorted()).toEqual(texts);
    }
    await noVersionIsKept();
  });

  test("in the site's own tree, a name that is taken is skipped, refused or replaced, and no rule fires", async () => {
    const copy = (whenExists: string) => upload(`/tree/${whenExists}`, { connection: '', whenExists });
    await stage.setRules({ name: 'Tree', steps: ['skip', 'fail', 'overwrite'].map(copy) });
    await stage.sftp(put('tree', 'old'), put('tree', 'new'));
    const run = await stage.reaches('Tree', 'SUCCEEDED', 'FAILED');
    expect(run.error).toBe('/tree/fail exists already');
    expect(contentOf(`${stage.root}/tree`)).toEqual({ skip: 'old', fail: 'old', overwrite: 'new' });
  });

  test('a folder that is in the way of an output is named', async () => {
    await stage.setRules({ name: 'Blocked', steps: [decrypt] });
    await stage.sftp('mkdir blocked', put('blocked.pgp', await stage.gpg.encrypt(Buffer.from('text'))));
    const { id, error } = await stage.reaches('Blocked', 'FAILED');
    expect(error).toBe('Cannot write /Usr/acme/blocked: a folder has that name');
    await stage.client.run.deleteRun({ id });
  });

  test('an upload under a temporary name fires once, under its final name', async () => {
    await stage.setRules(
      { name: 'Part', steps: [upload('/part/')] },
      { name: 'Renamed', on: 'file.renamed', steps: [upload('/part/')] },
    );
    await stage.sftp(put('b.csv.filepart', 'whole'), 'rename b.csv.filepart b.csv');
    expect(await stage.reaches('Part', 'SUCCEEDED')).toMatchObject({ path: '/Usr/acme/b.csv' });
    expect(await stage.runsOf('Renamed')).toEqual([]);
    await stage.sftp('rename b.csv c.csv');
    await stage.reaches('Renamed', 'SUCCEEDED');
    expect(delivered('part')).toEqual({ 'b.csv': 'whole', 'c.csv': 'whole' });
  });

  test("a file's name cannot lead out of the destination's folder", async () => {
    await stage.setRules({ name: 'Names', steps: [upload('/names/in/%FS.BASE_FILE_NAME%/%FS.FILE_NAME%')] });
    await stage.sftp(put('...x', '1'), put('%USER.LOGIN%.x', '2'));
    await stage.reaches('Names', 'SUCCEEDED', 'SUCCEEDED');
    expect(delivered('names')).toEqual({ 'in/__/...x': '1', 'in/%USER.LOGIN%/%USER.LOGIN%.x': '2' });
  });

  test('a partner that never answers holds up nobody else', async () => {
    const sockets: Socket[] = [];
    const silent = createServer((socket) => sockets.push(socket.on('error', () => undefined))).listen(0, '127.0.0.1');
    const hangUp = () => (silent.close(), sockets.forEach((socket) => socket.destroy()));
    onTestFinished(hangUp);
    await once(silent, 'listening');
    const connection = stage.connectionTo('silent', { ...stage.erp, port: (silent.address() as AddressInfo).port });
    await stage.client.connection.createConnection({ site, connection: { ...connection, timeout: { seconds: 600n } } });
    const isSlow = { all: [{ property: 'FS.FILE_NAME', startsWith: 'slow' }] };
    await stage.setRules({
      name: 'Slow',
      steps: [{ if: isSlow, then: [upload('/', { connection: 'silent' })], else: [upload('/fast/')] }],
    });

    // More than there are workers.
    await stage.sftp(...Array.from({ length: 36 }, (_, index) => put(`slow${index}`, '')), put('fast', 'x'));
    await waitFor('the fast delivery', () => delivered('fast').fast);
    expect(sockets).toHaveLength(4);
    hangUp();
    await waitFor(
      'the end of the slow runs',
      async () => (await stage.client.run.listRuns({ rule: 'Slow', status: RunStatus.FAILED })).runs.length === 36,
    );
  });

  test('GnuPG reads what rules encrypt and sign, and rules check its signatures', async () => {
    await stage.gpg.makeKey('partner');
    await stage.client.pgpKey.createPgpKey({
      site,
      pgpKey: { name: 'partner', key: Buffer.from(await stage.gpg.secretKey('partner')) },
    });
    const steps = [
      { pgp: { operation: 'decryptAndVerify', key: 'intake', signer: 'partner' }, onFailure: [{ stop: 'rule' }] },
      { pgp: { operation: 'sign', signer: 'intake' } },
      { pgp: { operation: 'verify', signer: 'intake' } },
      { pgp: { operation: 'encryptAndSign', key: 'partner', signer: 'intake', armor: true } },
      upload('/signed/'),
    ];
    await stage.setRules({ name: 'Signed', steps });
    await stage.sftp(
      put('good.asc', await stage.gpg.encrypt('signed', '-a', '-s', '-u', 'partner')),
      put('unsigned.pgp', await stage.gpg.encrypt('forged')),
    );
    expect((await stage.reaches('Signed', 'SUCCEEDED', 'FAILED')).error).toMatch(/sign/);
    expect(existsSync(`${stage.home}/unsigned`)).toBe(false);
    expect(delivered('signed')).toEqual({ 'good.pgp': expect.stringContaining('BEGIN PGP MESSAGE') });
    expect(String(await stage.gpg.filter(delivered('signed')['good.pgp']!, '--decrypt'))).toBe('signed');
  });

  test('no secret of a connection is in the database, a reply or a log', async () => {
    const connection = { ...stage.connectionTo('secret', stage.erp), password: 'hunter2-hunter2' };
    const created = await stage.client.connection.createConnection({ site, connection });
    const update = async (change: object) =>
      (await stage.client.connection.updateConnection({ site, connection: { ...connection, ...change } }))
        .changedFields;
    expect(await update({})).toEqual([]);
    expect(await update({ password: 'hunter2-again' })).toEqual(['password']);
    await expect(update({ privateKey: stage.erp.publicKey })).rejects.toMatchObject({
      violations: [{ field: 'connection.privateKey' }],
    });

    expect([created.connection?.password, created.connection?.privateKey]).toEqual([undefined, undefined]);
    const rows = await stage.instance.query<{ stored: Buffer }>(
      `SELECT spec || sealed_secrets AS stored FROM rules.connections WHERE key = 'secret'`,
    );
    expect(rows[0]?.stored.toString() + stage.instance.logs()).not.toMatch(/hunter2|PRIVATE KEY/);
  });
});
