import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, deflateSync, inflateSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readAll, write, type RawClient } from '../../libs/ftp/src/testing/raw-client.ts';
import { faultyStorage, requirePeers, run, waitFor, watchMemory } from '../support/index.ts';
import { content, PASSWORD, startFtp, users } from './site.ts';

const storage = faultyStorage();
const ftp = await startFtp({ env: storage.env });
const { instance, signIn, stored, pathOf, audited, records } = ftp;
const ordinary = [
  'verbs',
  'names',
  'lists',
  'resume',
  'abort',
  'full',
  'retry',
  'sums',
  'comb',
  'box',
  'tool',
  'large',
];
const off = { noop: false, xcrc: false, comb: false, ascii: false, modeZ: { enabled: false } };
const verdicts = ['uploadVerified', 'uploadVerificationFailed', 'downloadVerified', 'downloadVerificationFailed'];
await ftp.apply({
  sites: [
    {
      name: 'default',
      ftp: { enabled: true },
      users: users({
        ...Object.fromEntries(ordinary.map((login) => [login, {}])),
        limited: { ftp: off },
        unclean: { ftp: { uncleanTlsClose: true, modeZ: { maxExpansion: 2000 } } },
        idle: { idleTimeout: '3s' },
        idler: { idleTimeout: '3s', ftp: { noop: false } },
        live: {},
      }),
      folders: [
        { path: '/Usr/box/in', inherit: false, permissions: [{ user: 'box', allow: ['upload', 'append'] }] },
        { path: '/Usr/box/bin', inherit: false, permissions: [{ user: 'box', allow: ['delete', 'list'] }] },
      ],
      rules: verdicts.map((name) => ({
        name,
        on: `file.${name}`,
        steps: [
          name.endsWith('Verified')
            ? { upload: { to: `/Usr/sums/${name}-%FS.FILE_NAME%` } }
            : { log: { message: name } },
        ],
      })),
    },
  ],
});
await waitFor(
  'plain FTP',
  async () => (await run('curl', ['-u', `tool:${PASSWORD}`, `ftp://127.0.0.1:${instance.ports.ftp}/`])).code === 0,
);

const crcOf = (bytes: string | Buffer) => crc32(bytes).toString(16).toUpperCase().padStart(8, '0');
const sizeIs = (client: RawClient, name: string, size: number) =>
  waitFor(`${size} bytes of ${name}`, async () => (await client.send(`SIZE ${name}`)) === `213 ${size}`);

/** Each line is a command, " => " and how its reply starts. */
async function expectReplies(client: RawClient, script: string) {
  const steps = script
    .trim()
    .split(/\n */)
    .map((line) => line.split(' => ') as [string, string]);
  const replies = [];
  for (const [command, start] of steps) {
    const reply = await client.send(command);
    replies.push([command, reply.startsWith(start) ? start : reply]);
  }
  expect(replies).toEqual(steps);
}

describe('commands', () => {
  test('each gives its reply', async () => {
    const client = await ftp.open();
    await expectReplies(
      client,
      `PWD => 530
      RETR a => 530
      PASS early => 503
      SYST => 215 UNIX Type: L8
      CLNT Tester 1.0 => 200
      USER verbs => 331
      PASS wrong => 530
      PASS ${PASSWORD} => 503
      USER verbs => 331
      pass ${PASSWORD} => 230 Signed in
      USER other => 503
      AUTH TLS => 503
      PBSZ 4096 => 200 PBSZ=0
      PROT C => 534
      PROT E => 536
      CCC => 534
      SSCN => 200 SSCN:SERVER
      SSCN ON => 534
      ACCT x => 202
      SMNT x => 202
      STRU F => 202
      ALLO 100 R 10 => 200
      ALLO many => 501
      LANG fr => 200 The language stays en-US
      TYPE A T => 200
      TYPE A X => 504
      TYPE E => 504
      TYPE L 8 => 200
      MODE B => 504
      OPTS UTF8 ON => 200
      OPTS MODE Z LEVEL 9 => 200
      OPTS MODE Z LEVEL 10 => 501
      OPTS constructor => 501
      XNOP => 200
      HELP retr => 214 RETR path
      constructor => 500
      CWD => 501 Usage
      REST -1 => 501
      STOR a => 425
      ABOR => 226
      MKD a"b => 257 "/a""b"
      XMKD a"b => 550
      XCWD a"b => 250
      XPWD => 257 "/a""b"
      XCUP => 250
      CDUP => 250 "/"
      CWD ../../.. => 250 "/"
      CWD missing => 550
      CWD .quayside => 550
      SIZE a"b => 550
      RNTO x => 503
      RNFR missing => 550
      RNFR a"b => 350
      NOOP => 200
      RNTO x => 503
      RNFR a"b => 350
      RNTO folder => 250
      SITE CHMOD 755 folder => 200
      SITE CHMOD 755 missing => 550
      SITE EXEC ls => 500
      STAT => 211-`,
    );
    await client.put('STOR file', 'hello');
    await expectReplies(
      client,
      `MFMT 20200102030405 file => 213 Modify=20200102030405; file
      MFMT 20200230030405 file => 501
      MFMT 19691231235959 file => 501 Expected a year from 1970
      MFMT 99990101000000 file => 501 Expected a year from 1970
      MDTM file => 213 20200102030405
      CWD file => 550
      RNFR file => 350
      RNTO folder/moved => 250
      SIZE /folder/moved => 213 5
      RMD folder => 550
      DELE folder => 550
      DELE folder/moved => 250
      XRMD folder => 250
      EPSV ALL => 200
      PASV => 503
      PORT 127,0,0,1,200,0 => 503
      QUIT => 221 Goodbye`,
    );
    expect(await client.reply()).toBe('closed');
    expect(await audited('verbs', 'user.loggedOut')).toMatchObject([
      { protocol: 'ftps', client: 'Tester 1.0', credential: 'password', reason: 'request' },
    ]);
    expect(await records('verbs', 'user.loginFailed')).toHaveLength(1);
  });

  test("an account's switches show in FEAT and are enforced", async () => {
    const [free, limited] = [await signIn('verbs'), await signIn('limited')];
    expect(await free.send('FEAT')).toMatch(/ COMB\r[^]* HASH SHA-256\*;[^]* MODE Z\r[^]* XCRC\r/);
    expect(await free.send('HELP')).toMatch(/ABOR[^]*XRMD/);
    expect(await limited.send('FEAT')).not.toMatch(/COMB|HASH|MODE Z|XCRC|SSCN|CCC/);
    await expectReplies(
      limited,
      'NOOP => 502\nXNOP => 502\nXCRC a => 502\nHASH a => 502\nCOMB a b => 502\nMODE Z => 504',
    );
    await limited.must('TYPE A');
    await limited.put('STOR text', 'a\r\nb\n');
    expect([stored('limited', 'text'), await limited.get('RETR text')].map(String)).toEqual(['a\r\nb\n', 'a\r\nb\n']);
  });

  test('a changed setting reaches an open connection', async () => {
    const client = await signIn('live');
    await ftp.apply({ sites: [{ name: 'default', users: [{ login: 'live', settings: { ftp: { noop: false } } }] }] });
    await waitFor('the refusal', async () => (await client.send('NOOP')).startsWith('502'));
    await ftp.apply({
      sites: [{ name: 'default', users: [{ login: 'live', settings: { protocols: { ftps: false } } }] }],
    });
    expect(await client.reply()).toMatch(/^421 The account may no longer use this protocol/);
  });

  test('a refused NOOP and a stalled transfer are idle, and an allowed NOOP and a slow transfer are not', async () => {
    const [idler, stalled, alive, slow] = await Promise.all([
      signIn('idler'),
      signIn('idle'),
      signIn('idle'),
      signIn('idle'),
    ]);
    await stalled.begin('STOR stalled');
    const { socket } = await slow.begin('STOR slow');
    let isOver = false;
    const ended = stalled
      .reply()
      .then(() => stalled.reply())
      .finally(() => (isOver = true));
    await waitFor('the timeouts', async () => {
      await Promise.all([alive.send('NOOP'), write(socket, '.')]);
      return !(await idler.send('NOOP')).startsWith('502') && isOver;
    });
    expect(await ended).toMatch(/^421 The connection was idle/);
    socket.end();
    expect([await alive.send('NOOP'), await slow.reply()].join()).toMatch(/^200 .*,226/);
  });

  test('REIN gives a new session with nothing of the old one', async () => {
    const client = await (await signIn('comb')).must('MKD inner', 'CWD inner', 'MODE Z', 'REST 5', 'REIN');
    await expectReplies(client, `PWD => 530\nUSER sums => 331\nPASS ${PASSWORD} => 230\nPWD => 257 "/" `);
    expect(await client.put('STOR mine', 'a\r\n')).toMatch(/^226/);
    expect(String(stored('sums', 'mine'))).toBe('a\n');
    const [[left], [came]] = [await audited('comb', 'user.loggedOut'), await audited('sums', 'user.loggedIn')];
    expect(left).toMatchObject({ reason: 'request', remotePort: came?.remotePort });
    expect(left?.id).not.toBe(came?.id);
  });
});

describe('names and listings', () => {
  test('unusual names round-trip, and bad ones are refused with the cause', async () => {
    const client = await signIn('names');
    const names = [' two  spaces ', 'é.txt', 'e\u0301.txt', '📦', '-rf', '-data x', 'a*', '226 done', 'a;b=c'];
    for (const name of names) await client.put(`STOR ${name}`, name);
    for (const name of names) expect(String(await client.get(`RETR ${name}`))).toBe(name);
    expect(await client.lines('NLST -rf')).toEqual(['-rf']);
    writeFileSync(pathOf('names', 'x\r\n-rw-r--r-- forged'), '');
    expect(await client.lines('NLST')).toEqual(names.toSorted());
    expect(await client.send('STAT .')).not.toContain('forged');
    expect(await client.put('STOR a\r226 done', '')).toMatch(/^553 .*control character/);
    expect(await client.send('CWD a\0b')).toMatch(/^550 .*NUL/);
    expect(await client.send(Buffer.from('MKD caf\xe9', 'latin1'))).toMatch(/^501 .*UTF-8/);
    expect(await client.send(`MKD ${'x'.repeat(256)}`)).toMatch(/^553 .*255 bytes/);
    expect(await client.send(`CWD ${'x/'.repeat(70)}`)).toMatch(/^550 .*64 names deep/);
    client.socket.write(`DELE ${'x'.repeat(9000)}`);
    expect(await client.reply()).toMatch(/^500 .*8192 bytes/);
    expect(await client.send(`${'x'.repeat(200_000)}DELE -rf\r\nSIZE -rf`)).toBe('213 3');
  });

  test('listings have their forms, and take options and masks', async () => {
    const client = await (await signIn('lists')).must('MKD in');
    for (const name of ['a.csv', 'b.txt']) await client.put(`STOR in/${name}`, 'hello');
    await client.must('MFMT 20200102030405 in/a.csv');
    const line = '-rw-r--r--    1 owner    group           5 Jan  2  2020 a.csv';
    expect(await client.lines('LIST in/a.csv')).toEqual([line]);
    expect(await client.lines('LIST -la in')).toEqual([expect.anything(), expect.anything()]);
    expect(await client.lines('LIST -lt')).toEqual([expect.stringMatching(/^drwx.* \d\d:\d\d in$/)]);
    expect(await client.lines('NLST in')).toEqual(['in/a.csv', 'in/b.txt']);
    expect(await client.lines('NLST in/*.csv')).toEqual(['in/a.csv']);
    expect(await client.lines('MLSD in')).toContain('type=file;size=5;modify=20200102030405; a.csv');
    expect(await client.send('STAT in/a.csv')).toBe(`213-Status:\r\n${line}\r\n213 End`);
    expect(await client.send('OPTS MLST Type;unix.mode;')).toBe('200 MLST OPTS type;');
    expect(await client.send('MLST in')).toBe('250-Facts:\r\n type=dir; /in\r\n250 End');
    await expect(client.get('MLSD in/a.csv')).rejects.toThrow(/^501/);
    await expect(client.get('LIST missing')).rejects.toThrow(/^550/);
    for (let index = 0; index < 3000; index++) writeFileSync(pathOf('lists', `in/${index}`), '');
    expect(await client.lines('LIST in')).toHaveLength(3002);
    expect((await client.send('STAT in')).split('\n')).toHaveLength(3004);
  });
});

describe('transfers', () => {
  test('APPE, STOU, REST and TYPE A', async () => {
    const client = await signIn('verbs');
    for (const part of ['one\n', 'two\r\n']) await client.put('APPE log', part);
    expect(String(await (await client.must('REST 4')).get('RETR log'))).toBe('two\r\n');
    expect(String(await (await client.must('REST 9')).get('RETR log'))).toBe('');
    await expect((await client.must('REST 10')).get('RETR log')).rejects.toThrow(/^554/);
    expect(await (await client.must('REST 10')).put('STOR log', 'x')).toMatch(/^554/);
    expect(await (await client.must('REST 1')).put('STOR missing', 'x')).toMatch(/^550/);
    expect(String(await (await client.must('TYPE A')).get('RETR log'))).toBe('one\r\ntwo\r\n');
    await expect((await client.must('REST 4')).get('RETR log')).rejects.toThrow(/^554 .*TYPE I/);
    await (await client.must('TYPE I', 'REST 4')).put('STOR log', '2');
    expect(String(stored('verbs', 'log'))).toBe('one\n2');
    const replies = [
      await client.put('STOU a.csv', '0'),
      await client.put('STOU a.csv', '1'),
      await client.put('STOU', '2'),
    ];
    expect(replies[0]).toMatch(/^226 FILE: a-\w+\.csv$/);
    expect(replies.map((reply) => String(stored('verbs', reply.slice(10))))).toEqual(['0', '1', '2']);
  });

  test('MODE Z, within its limit', async () => {
    const client = await (await signIn('verbs')).must('MODE Z');
    expect(await client.put('STOR z', deflateSync(content))).toMatch(/^226/);
    expect(inflateSync(await client.get('RETR z')).equals(content)).toBe(true);
    expect(String(inflateSync(await client.get('NLST z')))).toBe('z\r\n');
    const zeros = deflateSync(Buffer.alloc(40_000_000));
    expect(await client.put('STOR z', zeros)).toMatch(/^552 .*200 times/);
    expect(await client.put('STOR z', 'not compressed')).toMatch(/^451 .*zlib/);
    expect([await client.send('SIZE z'), stored('verbs', 'z')?.equals(content)]).toEqual(['213 0', true]);
    expect(await (await client.must('DELE z')).send('SIZE z')).toBe(`213 ${content.length}`);
    const { tcp, socket } = await client.begin('STOR cut');
    await write(socket.resume(), deflateSync('whole'));
    tcp.end();
    expect(await client.reply()).toMatch(/^426 .*close_notify/);
    expect(await (await (await signIn('unclean')).must('MODE Z')).put('STOR z', zeros)).toMatch(/^226/);
  });

  test.each(['no close_notify', 'a reset', 'the end of the control connection', 'ABOR'])(
    'an upload that meets %s is not published, and can be resumed',
    async (name) => {
      const [client, other] = [await signIn('resume'), await signIn('resume')];
      const { tcp, socket } = await client.begin(`STOR ${name}`);
      await write(socket.resume(), content.subarray(0, 2_000_000));
      await sizeIs(other, name, 2_000_000);
      expect([await client.send('STAT'), await client.send('NOOP')].join()).toMatch(/^213 .*2000000 bytes.*,200/);
      if (name === 'ABOR') client.socket.write('ABOR\r\n');
      else if (name === 'a reset') tcp.resetAndDestroy();
      else if (name === 'no close_notify') tcp.end();
      else client.tcp.destroy();
      expect(await client.reply()).toMatch(/^426|^closed/);
      const failed = await waitFor('the record', async () =>
        (await records('resume', 'file.uploadFailed')).find(({ path }) => path?.endsWith(name)),
      );
      expect(failed.reason).toBe(name === 'ABOR' ? 'aborted' : 'connectionClosed');
      expect(stored('resume', name)).toBeUndefined();
      if (name.startsWith('a')) await other.put(`APPE ${name}`, content.subarray(2_000_000));
      else await (await other.must('REST 1500000')).put(`STOR ${name}`, content.subarray(1_500_000));
      expect(stored('resume', name)?.equals(content)).toBe(true);
    },
  );

  test('a text upload is not resumed by APPE, since SIZE counts its line ends otherwise', async () => {
    const [client, other] = [await (await signIn('resume')).must('TYPE A'), await signIn('resume')];
    const { tcp, socket } = await client.begin('STOR text');
    await write(socket.resume(), 'a\r\nb\r\n');
    await sizeIs(other, 'text', 4);
    tcp.end();
    expect([await client.reply(), await client.send('SIZE text')].join()).toMatch(/^426.*,213 4$/);
    expect(await client.put('APPE text', 'a\r\nb\r\nc\r\n'.slice(4))).toMatch(/^554 .*TYPE I/);
    await client.put('STOR text', 'a\r\n');
    await (await client.must('SIZE text')).put('APPE text', 'b\r\n');
    expect(String(stored('resume', 'text'))).toBe('a\nb\n');
  });

  test('APPE is refused if the upload has grown since SIZE', async () => {
    const [client, other] = [await signIn('resume'), await signIn('resume')];
    const { tcp, socket } = await client.begin('STOR grown');
    await write(socket.resume(), 'abc');
    await sizeIs(other, 'grown', 3);
    await write(socket, 'def');
    tcp.end();
    await client.reply();
    expect(await other.put('APPE grown', 'defghi')).toMatch(/^450/);
    await sizeIs(other, 'grown', 6);
    await other.put('APPE grown', 'ghi');
    expect(String(stored('resume', 'grown'))).toBe('abcdefghi');
  });

  test('an account can be allowed an end with no close_notify, but never a reset', async () => {
    const client = await signIn('unclean');
    for (const [end, code] of [
      ['end', '226'],
      ['resetAndDestroy', '426'],
    ] as const) {
      const { tcp, socket } = await client.begin(`STOR ${end}`);
      await write(socket.resume(), 'hello');
      tcp[end]();
      expect((await client.reply()).slice(0, 3)).toBe(code);
    }
    expect([stored('unclean', 'end'), stored('unclean', 'resetAndDestroy')].map(String)).toEqual([
      'hello',
      'undefined',
    ]);
  });

  test('a download counts only if the client takes all of it', async () => {
    const client = await signIn('abort', { tls: false });
    await client.put('STOR small', 'hello');
    writeFileSync(pathOf('abort', 'huge'), '');
    truncateSync(pathOf('abort', 'huge'), 200e6);
    const { socket } = await client.begin('RETR huge');
    await waitFor('the first bytes', () => socket.read(1));
    expect([await client.send('ABOR'), await client.reply()].join()).toMatch(/^426.*,226/);
    const { tcp } = await client.begin('RETR huge');
    await waitFor('the first bytes', () => tcp.read(1));
    tcp.resetAndDestroy();
    expect(await client.reply()).toMatch(/^426/);
    await (await client.must('EPSV', 'STOR small')).send('ABOR');
    await client.reply();
    expect(String(await client.get('RETR small'))).toBe('hello');
    expect(await audited('abort', 'file.downloaded')).toMatchObject([{ path: '/Usr/abort/small', protocol: 'ftp' }]);
    const reasons = (await audited('abort', 'file.downloadFailed', 2)).map(({ reason }) => String(reason));
    expect(reasons.toSorted()).toEqual(['aborted', 'connectionClosed']);
  });

  test('a command that is sent during a transfer waits for it', async () => {
    const client = await signIn('verbs');
    const { socket } = await client.begin('STOR late');
    client.socket.write('SIZE late\r\nQUIT\r\n');
    socket.end(content);
    const replies = [await client.reply(), await client.reply(), await client.reply()];
    expect(replies.join()).toMatch(/^226 .*,213 5000001,221/);
  });

  test('a full or failing disk gives an error, and leaves the old file whole', async () => {
    const client = await signIn('full');
    await client.put('STOR file', 'old');
    onTestFinished(() => storage.set({}));
    storage.set({ writeError: 'ENOSPC' });
    expect(await client.put('STOR file', content)).toMatch(/^552/);
    storage.set({ syncError: 'EIO' });
    expect(await client.put('STOR file', 'new')).toMatch(/^451/);
    expect(String(await client.get('RETR file'))).toBe('old');
    expect((await audited('full', 'file.uploadFailed', 2)).map(({ reason }) => reason)).toContain('noSpace');
  });

  test('memory stays flat with slow storage and with a client that does not read', async () => {
    const client = await signIn('large');
    await client.put('STOR warm', content);
    onTestFinished(() => storage.set({}));
    storage.set({ bytesPerSecond: 100e6 });
    const peak = watchMemory(instance.pidOf('gateway'));
    const before = peak();
    const upload = await client.begin('STOR huge');
    for (let count = 0; count < 50; count++) await write(upload.socket, content);
    upload.socket.end();
    expect(await client.reply()).toMatch(/^226/);
    const download = await client.begin('RETR huge');
    let last = '';
    await waitFor('the download to stall', async () => last === (last = await client.send('STAT')), {
      intervalMs: 200,
    });
    expect(peak() - before).toBeLessThan(60);
    expect(await readAll(download.socket)).toHaveLength(50 * content.length);
  });
});

describe('checksums', () => {
  test('XCRC and HASH tell ranges and algorithms', async () => {
    const client = await signIn('lists');
    writeFileSync(pathOf('lists', 'a b'), content);
    writeFileSync(pathOf('lists', 'report 7'), 'seven');
    const hash = (algorithm: string) => createHash(algorithm).update(content).digest('hex');
    await expectReplies(
      client,
      `XCRC a b => 250 ${crcOf(content)}
      XCRC report 7 => 250 ${crcOf('seven')}
      XCRC "a b" 100 => 250 ${crcOf(content.subarray(0, 100))}
      XCRC "a b" 100 2000000 => 250 ${crcOf(content.subarray(100, 2_000_000))}
      XCRC a b, 5, 9 => 250 ${crcOf(content.subarray(5, 9))}
      XCRC "a b" 9 5 => 550
      XCRC missing => 550
      XCRC / => 550
      HASH a b => 213 SHA-256 0-5000000 ${hash('sha256')} a b
      OPTS HASH md5 => 200 MD5
      HASH a b => 213 MD5 0-5000000 ${hash('md5')} a b
      OPTS HASH MD2 => 501`,
    );
    expect(await records('lists', 'file.downloadVerified')).toEqual([]);
  });

  test('a checksum after a transfer verifies it, once, and rules fire on the outcome', async () => {
    const client = await signIn('sums');
    for (const name of ['good', 'bad', 'rotten', 'held.part']) await client.put(`STOR ${name}`, 'hello');
    writeFileSync(pathOf('sums', 'rotten'), 'jello');
    const crc = crcOf('hello');
    await expectReplies(
      client,
      `XCRC "good" 0 5 ${crc} => 250 ${crc}
      HASH good => 213
      XCRC "bad" 0 2 => 250
      XCRC "bad" 0 5 ABC => 550 The CRC is ${crc}, not 00000ABC
      XCRC rotten => 250 ${crcOf('jello')}
      XCRC held.part => 250 ${crc}
      RNFR held.part => 350
      RNTO held => 250`,
    );
    for (const name of ['good', 'bad']) await client.get(`RETR ${name}`);
    await expectReplies(client, 'XCRC good => 250\nXCRC "bad" 0 5 ABC => 550\nQUIT => 221');
    const copies = ['uploadVerified-good', 'uploadVerified-held', 'downloadVerified-good'];
    await waitFor('the copies', () => copies.every((name) => String(stored('sums', name)) === 'hello'));
    await audited('sums', 'rule.logged', 3);
    const told = async (type: string) =>
      (await records('sums', `file.${type}`))
        .map(({ path, reason }) => `${path?.slice(10)} ${reason}`.trim())
        .toSorted();
    expect(await Promise.all(verdicts.map(told))).toEqual([
      ['good', 'held'],
      ['bad checksum', 'rotten checksum'],
      ['good'],
      ['bad checksum'],
    ]);
  });

  test('in a drop box, only what the connection has sent can be checked', async () => {
    const client = await (await signIn('box')).must('CWD in');
    writeFileSync(pathOf('box', 'in/theirs'), 'secret');
    for (const name of ['mine', 'taken', 'swapped']) await client.put(`STOR ${name}`, 'hello');
    expect(await client.put('APPE theirs', '!')).toMatch(/^226/);
    rmSync(pathOf('box', 'in/taken'));
    writeFileSync(pathOf('box', 'in/swapped'), 'other');
    await expectReplies(
      client,
      `XCRC mine => 250 ${crcOf('hello')}
      XCRC "mine" 1 3 => 250 ${crcOf('el')}
      XCRC taken => 250 ${crcOf('hello')}
      XCRC "theirs" 0 1 => 550 A checksum needs the right "download"
      HASH theirs => 550 A checksum needs
      XCRC "swapped" 0 1 => 550 A checksum needs
      XCRC missing => 550 A checksum needs`,
    );
    expect(await (await signIn('box')).send('XCRC in/mine')).toMatch(/^550 A checksum needs/);
    expect(await audited('box', 'access.denied', 5)).toHaveLength(5);
  });
});

describe('COMB', () => {
  test('joins in order, deletes the parts and fires one upload', async () => {
    const client = await signIn('comb');
    await client.put('STOR b 1.part', content.subarray(0, 3e6));
    await client.put('STOR a.part', content.subarray(3e6));
    await expectReplies(
      client,
      `COMB "whole" => 501
      COMB "whole" "b 1.part => 501
      COMB whole a.part a.part => 553
      COMB whole a.part missing => 550 There is no part /missing
      COMB nowhere/whole a.part => 550
      COMB "whole" "b 1.part" a.part => 250
      XCRC whole => 250 ${crcOf(content)}`,
    );
    const sha256 = createHash('sha256').update(content).digest('hex');
    expect(await audited('comb', 'file.uploaded')).toMatchObject([{ path: '/Usr/comb/whole', sha256 }]);
    await client.put('STOR tail', 'more');
    await client.must('COMB whole tail');
    expect(stored('comb', 'whole')?.equals(Buffer.concat([content, Buffer.from('more')]))).toBe(true);
    expect((await client.lines('NLST')).filter((name) => name !== 'inner')).toEqual(['whole']);
  });

  test("needs rights for others' files and for the result, and none for held parts", async () => {
    const client = await signIn('box');
    writeFileSync(pathOf('box', 'bin/secret'), 'secret');
    for (const name of ['in/1.part', 'in/2.part']) await client.put(`STOR ${name}`, name);
    await expectReplies(
      client,
      `COMB loot bin/secret => 550 Joining a part needs the right "download"
      COMB bin/joined in/1.part => 550 Uploading needs
      COMB in/joined in/1.part in/2.part => 250`,
    );
    expect([stored('box', 'in/joined'), stored('box', 'loot')].map(String)).toEqual([
      'in/1.partin/2.part',
      'undefined',
    ]);
  });
});

describe.runIf(requirePeers('curl', 'lftp', 'tnftp'))('clients', () => {
  const { ftp: port, ftpsImplicit } = instance.ports;
  const cwd = ftp.local;
  const expectCopy = (name: string) => expect(readFileSync(join(cwd, name)).equals(content)).toBe(true);
  async function succeed(program: string, args: string[], input?: string) {
    const outcome = await run(program, args, { cwd, input: input ?? '', env: { HOME: cwd } });
    expect(outcome).toMatchObject({ code: 0 });
    return outcome.stdout;
  }

  test.each([
    ['passive', `ftp://127.0.0.1:${port}`, ['--disable-epsv']],
    ['active', `ftp://127.0.0.1:${port}`, ['--ftp-port', '127.0.0.1', '--disable-eprt']],
    ['explicit', `ftp://127.0.0.1:${port}`, ['--ssl-reqd', '--tls-max', '1.2']],
    ['implicit', `ftps://127.0.0.1:${ftpsImplicit}`, []],
  ])('curl, %s', async (name, server, flags) => {
    const curl = (...args: string[]) =>
      succeed('curl', ['-sSk', '-u', `tool:${PASSWORD}`, ...flags, ...args, `${server}/${name}/a`]);
    writeFileSync(join(cwd, name), content.subarray(0, 1000));
    await curl('--ftp-create-dirs', '-T', name);
    await curl('-C', '-', '-T', 'source');
    await curl('-C', '-', '-o', name);
    expectCopy(name);
  });

  test('many small uploads by TLS 1.3 lose no tail', async () => {
    mkdirSync(join(cwd, 'many'));
    const sizes = Array.from({ length: 40 }, (_, index) => index * 2777);
    for (const [index, size] of sizes.entries()) writeFileSync(join(cwd, `many/${index}`), content.subarray(0, size));
    const flags = ['-sSk', '--ssl-reqd', '--tlsv1.3', '--ftp-create-dirs', '-u', `tool:${PASSWORD}`];
    await succeed('curl', [...flags, '-T', 'many/[0-39]', `ftp://127.0.0.1:${port}/many/`]);
    expect(sizes.filter((size, index) => !stored('tool', `many/${index}`)?.equals(content.subarray(0, size)))).toEqual(
      [],
    );
  });

  test.each(['ftp:use-mode-z yes', 'ftp:use-mode-z no', 'ftp:passive-mode no'])('lftp, %s', async (setting) => {
    const settings = [
      'ssl:verify-certificate no',
      'ftp:ssl-force yes',
      'net:max-retries 1',
      'cmd:fail-exit yes',
      setting,
    ];
    const work = 'put source -o lftp; chmod 600 lftp; pget -n 3 lftp -o by-lftp; rm lftp; quit';
    rmSync(join(cwd, 'by-lftp'), { force: true });
    const script = `${settings.map((each) => `set ${each};`).join('')} ${work}`;
    await succeed('lftp', ['-u', `tool,${PASSWORD}`, '-e', script, `ftp://127.0.0.1:${port}`]);
    expectCopy('by-lftp');
  });

  test('lftp, trying again after a failing disk took none of its bytes, does not add to the older file', async () => {
    await (await signIn('retry')).put('STOR lftp', 'older');
    onTestFinished(() => storage.set({}));
    storage.set({ writeError: 'EIO' });
    const settings = 'set ssl:verify-certificate no; set net:reconnect-interval-base 1; set cmd:fail-exit yes';
    const script = `${settings}; put source -o lftp; quit`;
    const sending = succeed('lftp', ['-u', `retry,${PASSWORD}`, '-e', script, `ftp://127.0.0.1:${port}`]);
    await audited('retry', 'file.uploadFailed');
    storage.set({});
    await sending;
    const result = stored('retry', 'lftp');
    expect([result?.toString('latin1', 0, 5), result?.equals(content)]).toEqual([
      content.toString('latin1', 0, 5),
      true,
    ]);
  });

  const mishaps: Record<string, (client: RawClient) => Promise<string>> = {
    async 'a reset'(client) {
      const { tcp } = await client.begin('STOR again');
      await client.send('STAT');
      tcp.resetAndDestroy();
      return client.reply();
    },
    'a full disk'(client) {
      storage.set({ writeError: 'ENOSPC' });
      return client.put('STOR again', content).finally(() => storage.set({}));
    },
    'bad compression': async (client) =>
      (await client.must('MODE Z')).put('STOR again', Buffer.concat([deflateSync(content), Buffer.from('more')])),
  };

  test.each(Object.entries(mishaps))('curl does not resume onto the older file after %s', async (_, mishap) => {
    const client = await signIn('resume');
    await client.put('STOR again', 'older');
    expect([await mishap(client), String(stored('resume', 'again'))]).toEqual([
      expect.stringMatching(/^[45]/),
      'older',
    ]);
    const url = `ftp://127.0.0.1:${port}/again`;
    await succeed('curl', ['-sS', '-u', `resume:${PASSWORD}`, '-C', '-', '-T', 'source', url]);
    expect(stored('resume', 'again')?.equals(content)).toBe(true);
  });

  test.each(['-p', '-A'])('tnftp %s', async (mode) => {
    const work = [`user tool "${PASSWORD}"`, 'binary', `put source tn${mode}.bin`, `mget tn${mode}.*`, 'dir', 'bye'];
    expect(await succeed('tnftp', ['-in', mode, '127.0.0.1', String(port)], work.join('\n'))).toContain(
      `tn${mode}.bin`,
    );
    expectCopy(`tn${mode}.bin`);
  });

  test('a client that never reads its TLS 1.3 tickets loses no tail', async () => {
    await ftp.ftplib(
      'unclean',
      `
      f.voidcmd("TYPE I")
      for index in range(3):
        data = f.transfercmd(f"STOR unread{index}")
        data.sendall(open("source", "rb").read())
        data.close()
        f.voidresp()`,
    );
    for (const index of [0, 1, 2]) expect(stored('unclean', `unread${index}`)?.equals(content)).toBe(true);
  });

  test('ftplib: active TLS, text, and ABOR as urgent data', async () => {
    const lines = await ftp.ftplib(
      'tool',
      `
      f.set_pasv(False)
      f.storlines("STOR lines", io.BytesIO(b"a\\nb\\r\\n"))
      f.retrlines("RETR lines")
      print(dict(f.mlsd())["lines"]["size"])
      plain = ftplib.FTP(timeout=20)
      plain.connect(f.host, f.port)
      plain.login("tool", PASSWORD)
      data = plain.transfercmd("STOR aborted")
      data.sendall(b"begun")
      print(plain.abort()[:3], plain.getresp()[:3], plain.pwd())`,
    );
    expect(lines).toEqual(['a', 'b', '4', '426 226 /']);
    expect(readdirSync(pathOf('tool'))).not.toContain('aborted');
  });
});

test('a shutdown tells the client, and keeps its upload', async () => {
  const client = await signIn('resume');
  await write((await client.begin('STOR shutdown')).socket, 'begun');
  await sizeIs(await signIn('resume'), 'shutdown', 5);
  await instance.kill('gateway', 'SIGTERM');
  expect([await client.reply(), await client.reply()].join()).toMatch(/^426 .*,421 The server is shutting down/);
  await (await waitFor('the gateway', () => signIn('resume'))).put('APPE shutdown', ' and ended');
  expect(String(stored('resume', 'shutdown'))).toBe('begun and ended');
  expect(instance.logs('gateway')).not.toContain('An FTP command failed');
});
