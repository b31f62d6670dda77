import { constants } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSocket, RawClient, readAll } from '../../libs/ftp/src/testing/raw-client.ts';
import { requirePeers, run, startProftpd, waitFor } from '../support/index.ts';
import { content, makeCertificate, PASSWORD, startFtp, users } from './site.ts';

const ftp = await startFtp({ env: { TZ: 'Asia/Tokyo' } });
const { instance, signIn, open, audited, records, stored } = ftp;
const first = await ftp.sparePorts();
const ports = { strict: first, certificates: first + 1, old: first + 2, proxied: first + 3, passive: first + 4 };
const at = (name: keyof typeof ports) => ({ port: ports[name] - instance.offset });
const certificates = { alice: makeCertificate('alice'), bob: makeCertificate('bob'), eve: makeCertificate('eve') };
const passive = { address: '192.0.2.10', minPort: at('passive').port, maxPort: at('passive').port + 1 };
await ftp.apply(
  {
    sites: [
      { name: 'default', users: users({ plain: {}, clear: {}, fxp: { ftp: { fxp: true } } }) },
      {
        name: 'strict',
        ftpsExplicit: at('strict'),
        ftpOptions: { requireTlsResumption: true },
        users: users({ strict: {} }),
      },
      {
        name: 'certificates',
        ftpsExplicit: at('certificates'),
        tls: { clientCertificates: 'required' },
        trustedCertificates: ['alice', 'bob'].map((name) => ({ name, certificate: { file: name } })),
        users: users({ alice: { tlsSignIn: 'certificate' }, bob: { tlsSignIn: 'both' } }).map((user) => ({
          ...user,
          certificates: [user.login],
        })),
      },
      {
        name: 'old',
        ftp: { ...at('old'), enabled: true },
        banner: 'Partners only\n220 is no end\nof this',
        listingsInUtc: false,
        ftpOptions: { encoding: 'ascii', exitMessage: 'So long', passive },
        settings: { loginMessage: { text: 'Welcome' } },
        users: users({
          old: { loginMessage: { mode: 'append', text: 'back' } },
          quiet: { loginMessage: { mode: 'none' } },
        }),
      },
      {
        name: 'proxied',
        ftpsExplicit: { ...at('proxied'), proxyProtocol: true },
        trustedProxies: ['127.0.0.1'],
        ftpOptions: { passive: { proxyProtocol: true } },
        users: users({ proxied: {} }),
      },
    ],
  },
  { alice: certificates.alice.cert, bob: certificates.bob.cert },
);
for (const port of [ports.strict, ports.certificates, ports.old, ports.proxied]) {
  await waitFor('the ports', async () => (await openSocket({ port })).destroy());
}

describe('TLS on the control connection', () => {
  test('without plain FTP, USER in clear is refused before any password', async () => {
    const client = await open({ tls: false });
    expect(await client.send('USER plain')).toMatch(/^530 .*AUTH TLS/);
    expect(await client.send(`PASS ${PASSWORD}`)).toMatch(/^503/);
    expect([await client.send('PBSZ 0'), await client.send('AUTH KERBEROS')].join()).toMatch(/^503.*,504/);
  });

  test('what is sent in clear behind AUTH TLS is never run', async () => {
    const client = await open({ tls: false });
    client.socket.write(`AUTH TLS\r\nUSER plain\r\nPASS ${PASSWORD}\r\nQU`);
    expect(await client.reply()).toMatch(/^234/);
    await client.handshake();
    expect([await client.send('IT'), await client.send('PWD')].join()).toMatch(/^500.*,530/);
    const late = await (await open({ tls: false })).must('AUTH TLS');
    expect(await late.send('USER plain')).toBe('closed');
  });

  test('a probe leaves no trace, and a failed handshake is logged', async () => {
    for (const port of [instance.ports.ftp, instance.ports.ftpsImplicit]) {
      (await openSocket({ port, localAddress: '127.0.0.7' })).resume().end();
    }
    const client = await RawClient.open({ port: instance.ports.ftpsImplicit, localAddress: '127.0.0.8' });
    expect(await client.send('USER plain')).toBe('closed');
    await waitFor('the log', () => /127\.0\.0\.8.*The TLS handshake failed/.test(instance.logs('gateway')));
    expect(instance.logs('gateway')).not.toContain('127.0.0.7');
  });

  test('after REIN, a client that ends TLS goes on in clear, and at no other time', async () => {
    const lines = await ftp.ftplib(
      'plain',
      `
      def leave():
        f.sock = socket.socket(fileno=f.sock.unwrap().detach())
        f.sock.settimeout(20)
        f.file = f.sock.makefile("r")
        f.putcmd("USER plain")
        return f.getline()[:3]
      f.voidcmd("REIN")
      print(leave())
      f.login("plain", PASSWORD)
      print(f.pwd())
      try: print(leave())
      except (EOFError, OSError): print("closed")`,
    );
    expect(lines).toEqual(['530', '/', 'closed']);
  });

  test.runIf(requirePeers('curl'))('CCC and PROT C wait for their switches', async () => {
    const client = await (await open({ tls: false })).must('AUTH TLS');
    await client.handshake();
    await client.must('USER clear', `PASS ${PASSWORD}`);
    expect([await client.send('PROT P'), await client.put('STOR a', 'x')].join()).toMatch(/^503.*,521/);

    await ftp.apply({ server: { ftps: { allowClearCommandChannel: true, allowClearDataChannel: true } } });
    await waitFor('the switches', async () => (await (await open()).send('PROT C')).startsWith('200'));
    const lines = await ftp.ftplib(
      'clear',
      `
      f.ccc()
      f.file = f.sock.makefile("r")
      f.storbinary("STOR python", open("source", "rb"))
      f.putcmd("PROT C")
      print(f.sock.cipher(), f.getline()[:3])`,
    );
    expect(lines).toEqual(['None 503']);
    const ways = {
      active: ['--ssl-reqd', '--ftp-ssl-ccc-mode', 'active'],
      passive: ['--ssl-reqd', '--ftp-ssl-ccc'],
      data: ['--ftp-ssl-control'],
    };
    for (const [name, flags] of Object.entries(ways)) {
      const url = `ftp://127.0.0.1:${instance.ports.ftp}/${name}`;
      const outcome = await run(
        'curl',
        ['-sSk', '-m', '20', '-u', `clear:${PASSWORD}`, ...flags, '-T', 'source', url],
        { cwd: ftp.local },
      );
      expect([name, outcome.stderr]).toEqual([name, '']);
    }
    for (const name of ['python', ...Object.keys(ways)]) expect(stored('clear', name)?.equals(content)).toBe(true);
  });
});

describe('resumption', () => {
  test.each([
    ['TLS 1.3', {}],
    ['TLS 1.2 with tickets', { maxVersion: 'TLSv1.2' }],
    ['TLS 1.2 with session IDs', { maxVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET }],
  ] as const)('by %s is offered, and can be required', async (_, tls) => {
    const { socket } = await (await signIn('plain', { tls })).begin('NLST');
    expect((socket as TLSSocket).isSessionReused()).toBe(true);
    const [client, other] = [
      await signIn('strict', { port: ports.strict, tls }),
      await signIn('strict', { port: ports.strict, tls }),
    ];
    for (const session of [undefined, other.session]) {
      expect(await client.put('STOR a', 'stranger', { session })).toMatch(/^522 .*resume/);
      expect(await client.put('STOR a', 'owner')).toMatch(/^226/);
    }
    expect(String(await client.get('RETR a'))).toBe('owner');
  });

  test.runIf(requirePeers('curl', 'lftp'))('curl and lftp meet the requirement', async () => {
    const url = `ftp://127.0.0.1:${ports.strict}/`;
    const script = 'set ssl:verify-certificate no; set net:max-retries 1; put source -o b; cls b; get b -o back; quit';
    const outcomes = [
      await run('curl', ['-sSk', '--ssl-reqd', '-u', `strict:${PASSWORD}`, '-T', '{source,source}', url], {
        cwd: ftp.local,
      }),
      await run('lftp', ['-u', `strict,${PASSWORD}`, '-e', script, url], { cwd: ftp.local, env: { HOME: ftp.local } }),
    ];
    expect(outcomes).toMatchObject([{ code: 0 }, { code: 0 }]);
    expect(readFileSync(join(ftp.local, 'back')).equals(content)).toBe(true);
  });
});

describe('client certificates', () => {
  const port = ports.certificates;

  test('sign a user in at USER, or together with a password', async () => {
    const alice = await open({ port, tls: certificates.alice });
    expect([await alice.send('USER bob'), await alice.send(`PASS ${PASSWORD}`)].join()).toMatch(/^331.*,530/);
    expect([await alice.send('USER alice'), await alice.send('PASS any')].join()).toMatch(/^232.*,230/);
    expect(await (await alice.must('REIN')).send('USER alice')).toMatch(/^232/);
    const bob = await open({ port, tls: certificates.bob });
    expect([await bob.send('USER bob'), await bob.send(`PASS ${PASSWORD}`)].join()).toMatch(/^331.*,230/);
    expect((await audited('bob', 'user.loggedIn'))[0]?.credential).toMatch(/^certificate \w{64} and password$/);
    expect(await records('bob', 'user.loginFailed')).toHaveLength(1);
  });

  test('must be the same on the data connection', async () => {
    const alice = await (await open({ port, tls: certificates.alice })).must('USER alice');
    for (const other of [certificates.bob, { cert: undefined, key: undefined }]) {
      expect(await alice.put('STOR a', 'x', { session: undefined, ...other })).toMatch(/^522 .*certificate/);
    }
    expect([await alice.put('STOR a', 'x'), await alice.put('STOR a', 'x', { session: undefined })].join()).toMatch(
      /^226.*,226/,
    );
  });

  test.each([{}, certificates.eve])('that are missing or not trusted end the connection', async (tls) => {
    await expect(open({ port, tls })).rejects.toThrow('421 This site needs a trusted client certificate');
  });
});

describe('site options', () => {
  const how = { port: ports.old, tls: false } as const;

  test('messages, encoding and time zone', async () => {
    const client = await RawClient.open({ port: ports.old });
    expect(await client.reply()).toBe('220-Partners only\r\n220-220 is no end\r\n220 of this');
    expect([await client.send('AUTH TLS'), await client.send('OPTS UTF8 ON')].join()).toMatch(/^534.*,504/);
    expect(await client.send('FEAT')).not.toMatch(/UTF8|AUTH/);
    expect(await (await client.must('USER quiet')).send(`PASS ${PASSWORD}`)).toBe('230 ');
    expect(await (await client.must('REIN', 'USER old')).send(`PASS ${PASSWORD}`)).toBe('230-Welcome\r\n230 back');
    expect(await client.send('MKD café')).toMatch(/^553 .*ASCII/);
    await client.must('MKD a', 'MFMT 20200101200000 a');
    writeFileSync(ftp.pathOf('old', 'café', 'old'), '');
    expect(await client.lines('LIST')).toEqual([expect.stringMatching(/Jan {2}2 {2}2020 a$/)]);
    expect([await client.send('MDTM a'), await client.send('QUIT')]).toEqual(['213 20200101200000', '221 So long']);
  });

  test('passive ports come from the range, with the set address, and go back to it', async () => {
    const [one, two, three] = [await signIn('old', how), await signIn('old', how), await signIn('old', how)];
    const taken = [await one.passivePort(), await two.passivePort()];
    expect(new Set(taken)).toEqual(new Set([ports.passive, ports.passive + 1]));
    expect(await three.send('PASV')).toMatch(/^425 Every passive port/);
    await one.send('QUIT');
    const [port = 0] = taken;
    expect(await three.send('PASV')).toBe(`227 Entering Passive Mode (192,0,2,10,${port >> 8},${port & 255})`);
  });

  test('behind a proxy, the true addresses decide for data connections too', async () => {
    const through = async (port: number, source: string) => {
      const socket = await openSocket({ port });
      socket.write(`PROXY TCP4 ${source} 198.51.100.1 40000 21\r\n`);
      return socket;
    };
    const client = new RawClient(await through(ports.proxied, '203.0.113.5'), { port: 0 });
    await client.reply();
    await (await client.secure()).must('USER proxied', `PASS ${PASSWORD}`);
    expect(await client.send('PASV')).toContain('(198,51,100,1,');
    const port = await client.passivePort();
    expect(await readAll(await through(port, '203.0.113.6')).catch(() => '')).toHaveLength(0);
    await client.must('TYPE I', 'STOR a');
    const data = new RawClient(await through(port, '203.0.113.5'), { port });
    await data.handshake();
    data.socket.end(content);
    expect(await client.send('QUIT')).toMatch(/^226/);
    expect(await audited('proxied', 'file.uploaded')).toMatchObject([
      { remoteAddress: '203.0.113.5', bytes: 5_000_001n },
    ]);
  });
});

describe('transfers between servers', () => {
  const hostPortOf = (reply: string) => /\((.*)\)/.exec(reply)?.[1];

  test('without FXP, a third party is refused, and cannot spoil a transfer', async () => {
    const client = await signIn('old', { port: ports.old, tls: false });
    expect(await client.send('PORT 127,0,0,2,200,0')).toMatch(/^504 .*your own address/);
    expect(await client.send('EPRT |1|127.0.0.2|51200|')).toMatch(/^504/);
    expect(await client.send('LIST')).toMatch(/^425/);
    const port = await client.passivePort();
    await client.must('STOR b');
    await readAll((await openSocket({ port, localAddress: '127.0.0.2' })).end('stranger')).catch(() => undefined);
    (await openSocket({ port })).end('owner');
    expect(await client.reply()).toMatch(/^226/);
    expect(String(await client.get('RETR b'))).toBe('owner');
  });

  test.runIf(requirePeers('proftpd', 'proftpd-tls'))('with FXP and SSCN, a file goes to ProFTPD and back', async () => {
    const peer = await startProftpd('127.0.0.2', { AllowForeignAddress: 'on', TLSVerifyServer: 'off' });
    onTestFinished(() => peer.stop());
    const localAddress = '127.0.0.3';
    const ours = await signIn('fxp', { localAddress });
    const theirs = await open({ host: peer.host, port: peer.port, localAddress });
    await theirs.must(`USER ${peer.user}`, `PASS ${peer.password}`, 'TYPE I');
    await ours.put('STOR out', content);

    async function pass(passiveSide: [RawClient, string], activeSide: [RawClient, string]) {
      await activeSide[0].must(`PORT ${hostPortOf(await passiveSide[0].send('PASV'))}`);
      await Promise.all([passiveSide, activeSide].map(([client, command]) => client.must(command)));
      expect([await ours.reply(), await theirs.reply()].join()).toMatch(/^226.*,226/);
    }
    expect(await ours.send('SSCN ON')).toBe('200 SSCN:CLIENT METHOD');
    await pass([theirs, 'STOR there'], [ours, 'RETR out']);
    await pass([theirs, 'RETR there'], [ours, 'STOR as-client']);
    await Promise.all([ours.must('SSCN OFF'), theirs.must('SSCN ON')]);
    await pass([ours, 'STOR as-server'], [theirs, 'RETR there']);
    expect(['as-client', 'as-server'].map((name) => stored('fxp', name)?.equals(content))).toEqual([true, true]);
  });
});
