import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { FloodSensitivity } from '@quayside/contracts/auth/v1/limits';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openSocket, readAll } from '../../libs/ftp/src/testing/raw-client.ts';
import { makeSshKey, run, sftp, waitFor } from '../support/index.ts';
import { PROTOCOLS, reasonsOf, said, startStage, type Client } from './stage.ts';

const stage = await startStage();
const { instance, api, configure, addUser, login, connect, events, transfer } = stage;
const site = 'default';
const deny = (value: string) => ({ kind: { case: 'deny' as const, value } });
const allow = (value: string) => ({ kind: { case: 'allow' as const, value } });
const BANS = { kind: { case: 'bans' as const, value: true } };
writeFileSync(join(stage.local, 'note'), 'hello');
const anne = await addUser('anne');

const onEveryProtocol = (client: Client) =>
  Promise.all(PROTOCOLS.map((protocol, via) => transfer(protocol, { ...client, via }, 'put', 'note', protocol)));
const isServed = async (from: string, via: number) => (await (await connect({ from, via })).send('SYST')) !== 'closed';
const bans = async () => (await api.ban.listBans({ site })).bans;
const shutOut = (from: string) =>
  waitFor(`both gateways to refuse ${from}`, async () => !(await isServed(from, 0)) && !(await isServed(from, 1)));

describe('IP rules', () => {
  it("keep an address from every protocol, end its open connections, and name the site's rule", async () => {
    const open = await login({ ...anne, from: '127.1.50.1', via: 1 });
    await configure({ ipAccess: { rules: [allow('127.1.50.2'), deny('127.1.1-100.*')] } });
    expect(await open.reply()).toBe('421 Your address is no longer allowed');
    expect(reasonsOf(await events('user.loggedOut', '127.1.50.1'))).toEqual(['ipDenied']);

    for (const { code } of await onEveryProtocol({ ...anne, from: '127.1.50.1' })) expect(code).not.toBe(0);
    for (const event of await events('connection.refused', '127.1.50.1', 6)) {
      expect(event).toMatchObject({
        reason: 'ipDenied',
        message: expect.stringContaining('rule 1 (deny 127.1.1-100.*)'),
      });
    }
    for (const outcome of await onEveryProtocol({ ...anne, from: '127.1.50.2' }))
      expect(outcome).toMatchObject({ code: 0 });
  });

  it("of a user replace the template's, and refuse like a wrong password", async () => {
    await configure({});
    const only = (mask: string) => ({ ipAccess: { rules: [allow(mask)], allowOthers: false } });
    await api.template.createTemplate({ site, template: { name: 'office', settings: only('127.2.0.1') } });
    const clerk = await addUser('clerk', {}, 'office');
    const roamer = await addUser('roamer', only('127.2.0.2'), 'office');
    const free = await addUser('free', { ipAccess: { enabled: false } }, 'office');
    const codes = async (from: string) =>
      Promise.all([clerk, roamer, free].map(async (user) => (await login({ ...user, from })).greeting.slice(0, 3)));
    expect(await codes('127.2.0.1')).toEqual(['230', '530', '230']);
    expect(await codes('127.2.0.2')).toEqual(['530', '230', '230']);

    const wrong = await login({ ...clerk, password: 'wrong' });
    expect((await login(clerk)).greeting).toBe(wrong.greeting);
    for (const { code } of await onEveryProtocol({ ...clerk, from: '127.2.0.3' })) expect(code).not.toBe(0);
    expect(reasonsOf(await events('user.loginFailed', '127.2.0.3', 6))).toEqual(['ipDenied']);
    expect(await api.ban.testAddress({ site, address: '127.2.0.3', login: 'clerk' })).toMatchObject({
      allowed: false,
      reason: expect.stringContaining("the account's refuses it by the default (deny)"),
    });
  });

  it('are edited by the command, and keep their dates through moves, export and apply', async () => {
    const rules = async (...args: string[]) =>
      JSON.parse((await instance.cli('ip-rules', ...args, '--json')).stdout).rules;
    const [first] = await rules('add', 'deny', '192.0.2.*', '--note', 'scanner');
    expect(first).toMatchObject({ deny: '192.0.2.*', note: 'scanner', addedAt: expect.any(String) });
    const [second] = await rules('add', 'allow', '192.0.2.7', '--at', '0');
    expect((await instance.cli('ip-rules', 'test', '192.0.2.7')).stdout).toContain(
      'allows it by rule 0 (allow 192.0.2.7)',
    );
    expect(await rules('move', '0', '1')).toEqual([first, second]);

    const { stdout: exported } = await instance.cli('export');
    expect(exported).not.toContain('addedAt');
    const { version } = (await api.site.getSite({ name: site })).site?.meta ?? {};
    await instance.apply(exported);
    expect((await api.site.getSite({ name: site })).site?.meta?.version).toBe(version);
    expect(await rules('remove', '0')).toEqual([second]);
    await expect(configure({ ipAccess: { rules: [deny('10.9-3.*.*')] } })).rejects.toThrow(
      'site.ipAccess.rules[0].deny: the range "9-3" must start with its lower end',
    );
    await expect(addUser('odd', { ipAccess: { rules: [BANS] } })).rejects.toThrow(
      "only a site's own ipAccess has bans",
    );
  });
});

describe('bans', () => {
  it('follow from failures that are split over gateways and protocols, until they are lifted', async () => {
    await configure({ autoBan: { failedSignIns: { attempts: 7 }, permanent: true } });
    const from = '127.3.0.1';
    const open = await login({ ...anne, from });
    await onEveryProtocol({ ...anne, from, password: 'wrong' });
    expect(await bans()).toEqual([]);
    await sftp({ ...stage.sshLogin({ user: 'nobody', from }), password: undefined, ...makeSshKey() }, 'pwd');

    expect(await open.reply()).toBe('421 Your address has been banned');
    await shutOut(from);
    expect(await events('ip.banned', from)).toMatchObject([{ reason: 'badUsername' }]);
    expect(reasonsOf(await events('connection.refused', from))).toEqual(['ipBanned']);
    expect((await instance.cli('bans', 'list')).stdout).toMatch(/127\.3\.0\.1 +badUsername +\S+Z +permanent/);
    expect(await api.ban.testAddress({ site, address: from })).toMatchObject({
      allowed: false,
      ban: { address: from },
    });

    expect(await instance.cli('bans', 'remove', from)).toMatchObject({ code: 0 });
    await waitFor('the ban to be lifted', async () => (await isServed(from, 0)) && isServed(from, 1));
    await expect(api.ban.unban({ site, address: from })).rejects.toThrow('has no automatic ban');
  });

  it('spare an exempt address and wrong passwords if told to, and run out', async () => {
    await configure({
      ipAccess: { rules: [allow('127.4.0.1'), BANS] },
      autoBan: { failedSignIns: { attempts: 2, wrongPasswords: false }, banFor: durationFromMs(1000) },
    });
    for (const via of [0, 1]) {
      await login({ user: 'nobody', from: '127.4.0.1', via });
      await login({ ...anne, password: 'wrong', from: '127.4.0.2', via });
      await login({ user: 'nobody', from: '127.4.0.3', via });
    }
    await events('ip.banned', '127.4.0.3');
    const { records } = await api.audit.listRecords({ type: 'ip.banned' });
    expect(records.filter(({ event }) => event?.message.startsWith('127.4.'))).toHaveLength(1);
    await waitFor('the ban to end', async () =>
      (await login({ ...anne, from: '127.4.0.3' })).greeting.startsWith('230'),
    );
  });

  it('follow from a flood of connections that do not sign in, and not from as many that do', async () => {
    await configure({ autoBan: { flood: FloodSensitivity.VERY_HIGH } });
    for (let via = 0; via < 11; via++) await (await login({ ...anne, from: '127.5.0.1', via })).send('QUIT');
    for (let via = 0; via < 10; via++) await (await connect({ from: '127.5.0.2', via })).send('QUIT');
    expect(await events('ip.banned', '127.5.0.2')).toMatchObject([{ reason: 'flood' }]);
    await shutOut('127.5.0.2');
    expect((await bans()).map(({ address }) => address)).not.toContain('127.5.0.1');
  });

  it('follow from invalid commands in a row, over FTP, HTTP and SFTP', async () => {
    await configure({ autoBan: { invalidCommands: { limit: 3, ban: true } } });
    const ftp = await connect({ from: '127.6.0.1' });
    for (const line of ['A', 'B', 'SYST', 'C', 'D']) await ftp.send(line);
    expect([await ftp.send('E'), await ftp.reply()].toSorted()).toEqual([
      '421 Too many invalid commands in a row',
      expect.stringMatching(/^500 /),
    ]);
    expect(reasonsOf(await events('connection.closed', '127.6.0.1'))).toEqual(['invalidCommands']);

    const http = await openSocket({ port: instance.ports.http, localAddress: '127.6.0.2' });
    http.write('TRACE /files/x HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(5));
    await readAll(http).catch(() => undefined);

    const script = `
import paramiko, socket
transport = paramiko.Transport(socket.create_connection(("127.0.0.1", ${instance.ports.sftp}), source_address=("127.6.0.3", 0)))
transport.connect(username="anne", password="${stage.sshLogin(anne).password}")
client = paramiko.SFTPClient.from_transport(transport)
for _ in range(3):
    try: client.readlink("x")
    except Exception: pass`;
    await run('/usr/bin/python3', ['-W', 'ignore', '-c', script]);
    for (const from of ['127.6.0.1', '127.6.0.2', '127.6.0.3']) {
      expect(await events('ip.banned', from)).toMatchObject([{ reason: 'invalidCommands' }]);
    }
  });

  it('count only public addresses by default, and any connection ends after six wrong passwords', async () => {
    await configure({});
    const ftp = await connect({ from: '127.7.0.1' });
    for (let count = 0; count < 6; count++) await (await ftp.must('USER anne')).send('PASS wrong');
    expect(reasonsOf(await events('connection.closed', '127.7.0.1'))).toEqual(['passwordRetries']);

    const proxied = (proxyProtocol: boolean) =>
      api.site.updateSite({
        site: { name: site, trustedProxies: ['127.7.0.2'], ftp: { proxyProtocol }, ftpsExplicit: { proxyProtocol } },
      });
    await proxied(true);
    onTestFinished(() => proxied(false).then(() => undefined));
    await configure({});
    const proxy = await openSocket({ port: instance.ports.ftp, localAddress: '127.7.0.2' });
    proxy.write('PROXY TCP6 2001:db8::7 ::1 1000 21\r\nUSER anne\r\nPASS wrong\r\nQUIT\r\n');
    await readAll(proxy);
    const strikes = "SELECT origin FROM auth.strikes WHERE origin IN ('127.7.0.1', '2001:db8::/64')";
    expect(await instance.query(strikes)).toEqual([{ origin: '2001:db8::/64' }]);
  });
});

describe('caps', () => {
  /** Tries all at once, by turns on both gateways, and gives the replies of those that were refused. */
  const refusedOf = async (clients: Client[]) =>
    (await Promise.all(clients.map((client, via) => login({ ...client, via }))))
      .map(({ greeting }) => greeting)
      .filter((greeting) => !greeting.startsWith('230'));
  const times = (count: number, client: Client) => Array.from({ length: count }, () => client);
  const nobodyIsIn = () =>
    waitFor('all to leave', async () => (await instance.query('SELECT FROM auth.seats')).length === 0);

  it("on connections hold across gateways, and give the site's message on every protocol", async () => {
    await configure({ limits: { connectionsPerAddress: 3, connections: 5, message: 'Full; come back later' } });
    await nobodyIsIn();
    expect(await refusedOf(times(8, { ...anne, from: '127.8.0.1' }))).toHaveLength(5);
    for (const outcome of await onEveryProtocol({ ...anne, from: '127.8.0.1' })) {
      expect(said(outcome)).toContain('Full; come back later');
    }
    expect(await refusedOf(times(4, { ...anne, from: '127.8.0.2' }))).toHaveLength(2);
    expect(reasonsOf(await events('connection.refused', '127.8.0.1', 5))).toEqual(['tooManyPerAddress']);
    expect((await events('connection.refused', '127.8.0.2', 2))[0]).toMatchObject({
      reason: 'tooManyPerSite',
      message: "Too many connections to this site: the site's limits.connections is 5",
    });
  });

  it('count the connections that were there before them', async () => {
    await configure({});
    await connect({ from: '127.8.1.1', via: 1 });
    await configure({ limits: { connectionsPerAddress: 1 } });
    await waitFor(
      'its seat',
      async () => (await instance.query("SELECT FROM auth.seats WHERE origin = '127.8.1.1'"))[0],
    );
    expect(await refusedOf([{ ...anne, from: '127.8.1.1' }])).toHaveLength(1);
  });

  it('on logins hold across gateways, for the site, a user and their address', async () => {
    await configure({ limits: { logins: 6, loginsPerUser: 3 } });
    await nobodyIsIn();
    const bob = await addUser('bob', { limits: { logins: 2, loginsPerAddress: 1 } });
    const carl = await addUser('carl');
    const refusal = (setting: string) => expect.stringMatching(new RegExp(`^421 Too many connections .*: ${setting}$`));
    expect(await refusedOf(times(2, { ...bob, from: '127.9.0.1' }))).toEqual([
      refusal("the account's limits.loginsPerAddress is 1"),
    ]);
    expect(await refusedOf(['127.9.0.2', '127.9.0.3'].map((from) => ({ ...bob, from })))).toEqual([
      refusal("the account's limits.logins is 2"),
    ]);
    expect(await refusedOf(times(4, anne))).toEqual([refusal("the site's limits.loginsPerUser is 3")]);
    expect(await refusedOf(times(2, carl))).toEqual([refusal("the site's limits.logins is 6")]);
    expect(reasonsOf(await events('user.loginFailed', 'bob', 2))).toEqual(['tooManyPerAddress', 'tooManyPerUser']);
    expect(reasonsOf(await events('user.loginFailed', 'carl'))).toEqual(['tooManyPerSite']);

    for (const outcome of await onEveryProtocol(anne)) expect(said(outcome)).toContain('limits.loginsPerUser is 3');
    expect((await login({ ...anne, password: 'wrong' })).greeting).toMatch(/^530 /);
  });

  it('let a client with one seat reconnect at once, to either gateway', async () => {
    await configure({ limits: { connectionsPerAddress: 1 } });
    const solo = await addUser('solo', { limits: { logins: 1 } });
    for (const [via, protocol] of PROTOCOLS.entries()) {
      expect(await transfer(protocol, { ...solo, from: '127.10.0.1', via }, 'put', 'note')).toMatchObject({ code: 0 });
    }
  });

  it('are filled again after the database has lost them, and lapse when a gateway is killed', async () => {
    await configure({});
    const dora = await addUser('dora', { limits: { logins: 1 } });
    await login({ ...dora, via: 1 });
    await instance.query('TRUNCATE auth.seats, auth.nodes');
    await waitFor('the seat', async () => (await api.activity.getSiteActivity({ site })).usersConnected === 1);
    expect(await refusedOf([dora])).toHaveLength(1);

    await stage.second.stop('SIGKILL');
    await waitFor('the seat to lapse', async () => (await refusedOf([dora])).length === 0);
    // The end is recorded even if the database loses its seats again.
    await instance.query(`TRUNCATE auth.seats;
      UPDATE auth.logins SET missed_sweeps = 9 WHERE node_id IN (SELECT id FROM auth.nodes WHERE name = 'second')`);
    expect(reasonsOf(await events('user.loggedOut', 'dora'))).toEqual(['gatewayLost']);
  });
});
