// oxlint-disable unicorn/no-thenable -- "then" is a branch of a rule, and holds a list.
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Right, RightSchema } from '@quayside/contracts/vfs/v1/folders';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { write } from '../../libs/ftp/src/testing/raw-client.ts';
import { PASSWORD, reasons, startSite, type User } from '../https/site.ts';
import { Gpg } from '../rules/gpg.ts';
import { requirePeers, ROOT, startSecondGateway, waitFor } from '../support/index.ts';
import { PROTOCOLS, signInByFtp, type FileClient } from './clients.ts';

const MIB = 1024 * 1024;
const started = await startSite();
const { instance, api, addUser } = started;
const site = 'default';
const second = await startSecondGateway(instance);
afterAll(() => second.stop());
const accountOf = (login: string, { ports } = { ports: instance.ports }) => ({
  site: started,
  ports,
  login,
  password: PASSWORD,
});
const protocols = Object.entries(PROTOCOLS).filter(([name]) => name !== 'SFTP' || requirePeers('sftp'));
const ALL = RightSchema.values.map(({ number }): Right => number).slice(1);

// It also bans *.exe and *.bat for every test here.
const env = { MILL_PASSWORD: PASSWORD, EDITOR_PASSWORD: PASSWORD };
const applied = await instance.cliWith({ env }, 'apply', '-f', join(ROOT, 'examples/price-list.yaml'));

function allow(login: string, path: string, rights: Right[]) {
  return api.permission.setPermission({ site, path, entry: { holder: { case: 'user', value: login }, allow: rights } });
}

/** Whether the flag's operation had its effect in the folder `at`. A listing also needs the right to list. */
const TRIALS: [Right, (client: FileClient, at: string, user: User) => Promise<boolean>, Right[]?][] = [
  [Right.UPLOAD, (client, at, user) => client.put(`${at}/new`, 'new').then(() => user.content(`${at}/new`) === 'new')],
  [Right.DOWNLOAD, async (client, at) => (await client.get(`${at}/file`)) === 'old'],
  [
    Right.APPEND,
    (client, at, user) => client.append(`${at}/file`, 'old', 'er').then(() => user.content(`${at}/file`) === 'older'),
  ],
  [Right.DELETE, (client, at, user) => client.remove(`${at}/file`).then(() => !existsSync(user.onDisk(`${at}/file`)))],
  [
    Right.RENAME,
    (client, at, user) => client.rename(`${at}/file`, `${at}/new`).then(() => user.content(`${at}/new`) === 'old'),
  ],
  [
    Right.CREATE_FOLDER,
    (client, at, user) => client.makeFolder(`${at}/new`).then(() => existsSync(user.onDisk(`${at}/new`))),
  ],
  [
    Right.DELETE_FOLDER,
    (client, at, user) => client.removeFolder(`${at}/folder`).then(() => !existsSync(user.onDisk(`${at}/folder`))),
  ],
  [Right.LIST, async (client, at) => (await client.list(at)).includes('file')],
  [Right.SHOW_IN_PARENT, async (client, at) => (await client.list(at)).includes('folder'), [Right.LIST]],
  [Right.SHOW_HIDDEN, async (client, at) => (await client.list(at)).includes('.hidden'), [Right.LIST]],
  [Right.SHOW_READ_ONLY, async (client, at) => (await client.list(at)).includes('read-only'), [Right.LIST]],
];

describe.each(protocols)('over %s', (_, connect) => {
  test('each of the eleven flags is enough for its operation, and the other ten are not', async () => {
    expect(TRIALS.map(([flag]) => flag)).toEqual(ALL);
    const user = await addUser();
    const stateOf = (at: string) => [readdirSync(user.onDisk(at)), user.content(`${at}/file`)];
    for (const [flag, , also = []] of TRIALS) {
      for (const [at, rights] of [
        [`only${flag}`, [flag, ...also]],
        [`without${flag}`, ALL.filter((each) => each !== flag)],
      ] as const) {
        for (const name of ['file', '.hidden', 'read-only']) user.plant(`${at}/${name}`);
        chmodSync(user.onDisk(`${at}/read-only`), 0o444);
        mkdirSync(user.onDisk(`${at}/folder`));
        await allow(user.login, `/Usr/${user.login}/${at}`, [...rights]);
      }
    }
    const client = await connect(accountOf(user.login));
    for (const [flag, attempt] of TRIALS) {
      expect(await attempt(client, `only${flag}`, user), `with only ${Right[flag]}`).toBe(true);
      const before = stateOf(`without${flag}`);
      const outcome = await attempt(client, `without${flag}`, user).catch((error: Error) => error.message);
      expect(String(outcome), `without ${Right[flag]}`).toMatch(
        flag >= Right.LIST ? /^false$/ : /denied|needs the right/,
      );
      expect(stateOf(`without${flag}`)).toEqual(before);
    }
  });

  test('a banned name cannot be uploaded, downloaded, given or shed', async () => {
    const user = await addUser();
    for (const name of ['old.exe', 'a.txt']) user.plant(name);
    const client = await connect(accountOf(user.login));
    const refusal = /denied|bans files named \*\.(exe|bat)/;
    await expect(client.put('Setup.EXE', 'x')).rejects.toThrow(refusal);
    await expect(client.get('old.exe')).rejects.toThrow(refusal);
    await expect(client.rename('a.txt', 'a.bat.')).rejects.toThrow(refusal);
    await expect(client.rename('old.exe', 'old.txt')).rejects.toThrow(refusal);
    await client.put('b.exe.part', 'x');
    await expect(client.rename('b.exe.part', 'b.exe')).rejects.toThrow(refusal);
    await client.remove('old.exe');
    expect(readdirSync(user.onDisk())).toEqual(['a.txt']);
    for (const type of ['file.uploadFailed', 'file.downloadFailed'])
      expect(await reasons(user, type)).toEqual(['bannedFile']);
  });

  test('an upload over the quota is refused, and one that fills it is stored in a mounted home', async () => {
    const user = await addUser({ settings: { quota: BigInt(MIB) } });
    const target = join(instance.localFolder, user.login);
    await api.mount.createMount({ site, mount: { path: `/Usr/${user.login}`, target, create: true } });
    const client = await connect(accountOf(user.login));
    await expect(client.put('big', Buffer.alloc(MIB + 1))).rejects.toThrow(/Failure|^(552|507) .*quota of 1MiB/);
    expect(await reasons(user, 'file.uploadFailed')).toEqual(['quota']);
    const content = randomBytes(MIB);
    await client.put('fits', content);
    expect([await client.list(''), readFileSync(join(target, 'fits')).equals(content)]).toEqual([['fits'], true]);
  });
});

test('a quota holds for uploads that are split over two gateways, and for one that was interrupted', async () => {
  const user = await addUser({ settings: { quota: BigInt(10 * MIB) } });
  const [here, there] = await Promise.all([
    signInByFtp(accountOf(user.login)),
    signInByFtp(accountOf(user.login, second)),
  ]);
  const first = await here.begin('STOR a');
  await write(first.socket.resume(), Buffer.alloc(6 * MIB));
  await waitFor('the first upload to be staged', () => user.stagedBytes() === 6 * MIB);

  // The refusal comes though the client never ends the data connection.
  void write((await there.begin('STOR b')).socket.resume(), Buffer.alloc(5 * MIB));
  expect(await there.reply()).toMatch(/^552 .*quota of 10MiB/);
  first.tcp.resetAndDestroy();
  expect(await here.reply()).toMatch(/^426/);
  expect(await there.put('STOR b', Buffer.alloc(4 * MIB + 1))).toMatch(/^552/);
  await there.must('DELE a');

  const replies = await Promise.all(
    [here, there].map((client, index) => client.put(`STOR ${index}`, Buffer.alloc(6 * MIB))),
  );
  expect(replies.map((reply) => reply.slice(0, 3)).toSorted()).toEqual(['226', '552']);
  expect(await there.put('STOR rest', Buffer.alloc(4 * MIB))).toMatch(/^226/);
  expect((await api.home.getUsage({ site, login: user.login })).usage).toMatchObject({ usedKilobytes: 10n * 1024n });
});

test('COMB gives no banned name, and no file over the quota', async () => {
  const user = await addUser({ settings: { quota: 10n } });
  const client = await signInByFtp(accountOf(user.login));
  for (const part of ['1', '2']) await client.put(`STOR ${part}`, 'abc');
  expect(await client.send('COMB a.exe 1 2')).toMatch(/^55\d .*bans/);
  expect(await client.send('COMB a 1 2')).toMatch(/^552 .*quota/);
  expect(readdirSync(user.onDisk())).toEqual(['1', '2']);
  expect(new Set(await reasons(user, 'file.uploadFailed', 2))).toEqual(new Set(['bannedFile', 'quota']));
});

test('REST and STOR do not join the rest of a withdrawn upload to the older file', async () => {
  const user = await addUser();
  user.plant('a', 'the older file');
  const [client, other] = await Promise.all([signInByFtp(accountOf(user.login)), signInByFtp(accountOf(user.login))]);
  const { tcp, socket } = await other.begin('STOR a');
  await write(socket.resume(), 'new');
  await waitFor('the part', async () => (await client.send('SIZE a')) === '213 3');
  tcp.resetAndDestroy();
  await other.reply();
  await other.must('DELE a');
  await client.must('REST 3');
  expect(await client.put('STOR a', 'er')).toMatch(/^450/);
  expect(user.content('a')).toBe('the older file');
});

test.runIf(requirePeers('gpg'))("a rule's output keeps to the bans, and to its user's quota and rights", async () => {
  const gpg = await Gpg.withKeys('intake');
  onTestFinished(() => gpg.stop());
  await started.configure({
    pgpKeys: [{ name: 'intake', key: await gpg.secretKey('intake') }],
    rules: [
      {
        name: 'Decrypt',
        on: 'file.uploaded',
        steps: [
          {
            if: { all: [{ property: 'FS.FILE_NAME', matches: '*.pgp' }] },
            then: [{ pgp: { operation: 'decrypt', key: 'intake' } }],
          },
        ],
      },
      { name: 'Full', on: 'user.quotaExceeded', steps: [{ log: { message: 'No room for %FS.FILE_NAME%' } }] },
    ],
  });
  const user = await addUser({ settings: { quota: 100_000n } });
  const target = join(instance.localFolder, 'drop');
  await api.mount.createMount({ site, mount: { path: `/Usr/${user.login}/drop`, target, create: true } });
  await allow(user.login, `/Usr/${user.login}/drop`, [Right.UPLOAD]);
  writeFileSync(join(target, 'wages.csv'), "someone else's");
  const client = await PROTOCOLS.HTTPS(accountOf(user.login));
  await client.put('drop/wages.csv.pgp', await gpg.encrypt('mine'));
  await client.put('a.exe.pgp', await gpg.encrypt('program'));
  await client.put('bomb.pgp', await gpg.encrypt(Buffer.alloc(MIB), '-z', '9'));

  expect(await waitFor('the output', () => readFileSync(join(target, 'Copy of wages.csv'), 'utf8'))).toBe('mine');
  expect(readFileSync(join(target, 'wages.csv'), 'utf8')).toBe("someone else's");
  const said = async () =>
    (await api.audit.listRecords({ user: user.login })).records.map(({ event }) => event?.message).join();
  for (const text of ['bans files', 'quota of 100kB', 'No room for bomb']) {
    await waitFor(text, async () => (await said()).includes(text));
  }
  expect(readdirSync(user.onDisk()).toSorted()).toEqual(['a.exe.pgp', 'bomb.pgp']);
});

describe('price-list.yaml', () => {
  test('applies, and does what it says', async () => {
    expect(applied).toMatchObject({ code: 0 });
    const [mill, editor] = [await PROTOCOLS.HTTPS(accountOf('mill')), await PROTOCOLS.FTP(accountOf('editor', second))];
    await editor.put('/Usr/mill/prices/list.csv', 'flour;12.50');
    expect([await mill.list(''), await mill.get('prices/list.csv')]).toEqual([['prices'], 'flour;12.50']);
    expect(readFileSync(join(instance.files, site, 'Usr/mill/prices/list.csv'), 'latin1')).not.toContain('flour');
    await expect(mill.put('prices/mine.csv', 'x')).rejects.toThrow('upload');
    await expect(editor.get('/Usr/mill/prices/list.csv')).rejects.toThrow('download');
    await expect(mill.put('big', Buffer.alloc(8 * MIB))).rejects.toThrow('quota of 8MiB');
    for (let attempt = 0; attempt < 4; attempt++) {
      await expect(signInByFtp({ ...accountOf('mill'), password: 'wrong' })).rejects.toThrow('530');
    }
    await expect(signInByFtp(accountOf('mill'))).rejects.toThrow('530');
  });

  test('is shown and changed by the commands', async () => {
    const cli = async (line: string) => {
      const { stdout, stderr } = await instance.cli(...line.split(' '));
      return stdout + stderr;
    };
    const [explained, misspelt, mounted, usage] = await Promise.all([
      cli('explain mill /Usr/mill/prices/a.exe'),
      cli('folders allow /Usr/mill/prices uplaod --user mill'),
      cli('folders mount /Archive archive --create'),
      cli('folders usage mill --recount'),
    ]);
    expect(explained).toMatch(
      /may do: download, list, showInParent[^]*Banned +by \*\.exe[^]*yes +group price-readers +\/Usr\/mill\/prices/,
    );
    expect(misspelt).toContain('"upload"');
    expect(mounted).toContain('/Archive now leads to archive');
    expect(usage).toMatch(/\/Usr\/mill +1 +0 +8MiB/);
    const [allowed, listed, exported] = await Promise.all([
      cli('folders allow /Archive all --user editor --exclusive'),
      cli('folders list'),
      cli('export'),
    ]);
    expect(allowed).toMatch(/does not inherit[^]*user editor +\/Archive +everything/);
    expect(listed).toMatch(/^\/Archive .*yes/m);
    expect(exported).toMatch(/quota: 8MiB[^]*mounts:\s+- path: \/Archive\s+target: archive/);
  });
});
