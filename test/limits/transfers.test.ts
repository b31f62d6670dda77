import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openSocket, write } from '../../libs/ftp/src/testing/raw-client.ts';
import { content } from '../ftp/site.ts';
import { run, sftp, waitFor } from '../support/index.ts';
import { PROTOCOLS, reasonsOf, said, startStage, type Client } from './stage.ts';

const stage = await startStage();
const { instance, api, local, addUser, login, events, transfer, stored } = stage;
const site = 'default';
const LIMIT = 100_000;
const fits = randomBytes(LIMIT);
writeFileSync(join(local, 'fits'), fits);
writeFileSync(join(local, 'over'), randomBytes(LIMIT + 1));

function place(user: string, name: string, bytes: Buffer) {
  mkdirSync(stage.pathOf(user), { recursive: true });
  writeFileSync(stage.pathOf(user, name), bytes);
}
const onEveryProtocol = (client: Client, verb: 'put' | 'get', from: string, to?: string) =>
  Promise.all(PROTOCOLS.map((protocol, via) => transfer(protocol, { ...client, via }, verb, from, to ?? protocol)));
const live = async (user: string) => (await api.liveConnection.listLiveConnections({ site, login: user })).connections;
const curl = (user: string, ...args: string[]) =>
  run(
    'curl',
    ['-s', '--noproxy', '*', '-w', ' %{http_code}\n', '-u', `${user}:${stage.sshLogin({ user }).password}`, ...args],
    { cwd: local },
  );
const url = `http://127.0.0.1:${instance.ports.http}`;

describe('size limits', () => {
  it('let a file of exactly the size through, and not one byte more, on every protocol', async () => {
    const sized = await addUser('sized', { limits: { uploadSize: BigInt(LIMIT), downloadSize: BigInt(LIMIT) } });
    for (const outcome of await onEveryProtocol(sized, 'put', 'fits')) expect(outcome).toMatchObject({ code: 0 });
    for (const { code } of await onEveryProtocol(sized, 'put', 'over')) expect(code).not.toBe(0);
    for (const protocol of PROTOCOLS) expect(stored('sized', protocol)?.equals(fits)).toBe(true);
    for (const event of await events('file.uploadFailed', 'sized', 6)) {
      expect(event).toMatchObject({
        reason: 'tooLarge',
        message: expect.stringContaining('limits.uploadSize is 100000'),
      });
    }

    place('sized', 'large', Buffer.alloc(LIMIT + 1));
    for (const outcome of await onEveryProtocol(sized, 'get', 'sftp')) expect(outcome).toMatchObject({ code: 0 });
    for (const { code } of await onEveryProtocol(sized, 'get', 'large')) expect(code).not.toBe(0);
    expect(reasonsOf(await events('file.downloadFailed', 'sized', 6))).toEqual(['tooLarge']);
  });

  it('hold for a file that is added to, resumed, joined, or sent with no length', async () => {
    const pieces = await addUser('pieces', { limits: { uploadSize: BigInt(LIMIT) } });
    const ftp = await login(pieces);
    const half = Buffer.alloc(LIMIT / 2 + 1);
    for (const name of ['a', 'b']) expect(await ftp.put(`STOR ${name}`, half)).toMatch(/^226 /);
    expect(await ftp.put('APPE a', half)).toMatch(/^552 The file is too large/);
    expect(await ftp.send('COMB joined a b')).toMatch(/^552 /);
    expect(await sftp(stage.sshLogin(pieces), 'reput over b', { cwd: local })).toMatchObject({ code: 1 });

    const broken = await ftp.begin('STOR resumed');
    await write(broken.socket, half);
    await waitFor('the half', async () => (await live('pieces'))[0]?.transfers[0]?.bytes === BigInt(half.length));
    broken.tcp.resetAndDestroy();
    await ftp.reply();
    await ftp.must(`REST ${half.length}`);
    expect(await ftp.put('STOR resumed', half)).toMatch(/^552 /);

    const chunked = await curl('pieces', '-H', 'Transfer-Encoding: chunked', '-T', 'over', `${url}/files/chunked`);
    const tus = ['Tus-Resumable: 1.0.0', `Upload-Length: ${LIMIT + 1}`, 'Upload-Metadata: filename dHVz'];
    const announced = await curl('pieces', '-X', 'POST', ...tus.flatMap((header) => ['-H', header]), `${url}/uploads`);
    for (const { stdout } of [chunked, announced]) expect(stdout).toMatch(/tooLarge[^]* 413\n$/);
    expect(await ftp.lines('NLST')).toEqual(['a', 'b']);
    for (const name of ['a', 'b']) expect(stored('pieces', name)?.length).toBe(half.length);
  });
});

it("counts a login's uploads and downloads, apart from those that failed", async () => {
  const counted = await addUser('counted', {
    limits: { uploadsPerLogin: 2, downloadsPerLogin: 1, uploadSize: BigInt(LIMIT) },
  });
  const script = ['-put over', 'put fits 1', 'put fits 2', '-put fits 3', '-get none', 'get 1 got', '-get 2 not-got'];
  expect(await sftp(stage.sshLogin(counted), script, { cwd: local })).toMatchObject({ code: 0 });
  expect(['1', '2', '3'].map((name) => stored('counted', name) !== undefined)).toEqual([true, true, false]);
  expect(reasonsOf(await events('file.uploadFailed', 'counted', 2))).toEqual(['tooLarge', 'tooManyFiles']);
  expect(reasonsOf(await events('file.downloadFailed', 'counted'))).toContain('tooManyFiles');

  const ftp = await login(counted);
  await ftp.get('RETR 1');
  await expect(ftp.get('RETR 2')).rejects.toThrow("the account's limits.downloadsPerLogin is 1");
  const { stdout } = await curl(
    'counted',
    '-T',
    'fits',
    `${url}/files/x`,
    '-T',
    'fits',
    `${url}/files/y`,
    '-T',
    'fits',
    `${url}/files/z`,
  );
  expect(stdout.match(/ \d+$/gm)).toEqual([' 201', ' 201', ' 403']);
});

describe('speed limits', () => {
  /** A busy machine only makes the work take longer. One gateway with the whole limit to itself would take half. */
  async function expectSlowed(seconds: number, work: Promise<{ code: number | null }[]>) {
    const start = performance.now();
    for (const outcome of await work) expect(outcome).toMatchObject({ code: 0 });
    expect(performance.now() - start).toBeGreaterThan(seconds * 750);
  }

  it('of a user are shared by all their connections', async () => {
    const slow = await addUser('slow', { limits: { speed: 200_000n } });
    await expectSlowed(3, onEveryProtocol(slow, 'put', 'fits'));
    for (const protocol of PROTOCOLS) expect(stored('slow', protocol)?.equals(fits)).toBe(true);
  });

  it('of a site are shared by all users and gateways', async () => {
    await stage.configure({ limits: { speed: 200_000n } });
    onTestFinished(() => stage.configure({}));
    const clients = await Promise.all([addUser('one'), addUser('two', { limits: { speed: 10_000_000n } })]);
    for (const { user } of clients) place(user, 'fits', fits);
    const downloads = PROTOCOLS.map((protocol, via) =>
      transfer(protocol, { user: via < 3 ? 'one' : 'two', via }, 'get', 'fits', protocol),
    );
    await expectSlowed(3, Promise.all(downloads));
    for (const protocol of PROTOCOLS) expect(readFileSync(join(local, protocol)).equals(fits)).toBe(true);
  });
});

describe('live connections', () => {
  const running = (user: string, count: number) =>
    waitFor(`${count} transfers of ${user}`, async () => {
      const found = await live(user);
      return found.flatMap(({ transfers }) => transfers).length === count && found;
    });

  it('are listed from both gateways with their transfers, page by page, and kicked', async () => {
    const seen = await addUser('seen');
    const [idle, busy] = [await login(seen), await login({ ...seen, via: 1, from: '127.0.0.2' })];
    await idle.must('TYPE A');
    await write((await busy.begin('STOR report')).socket, 'hello');
    const [first, second] = await waitFor('the bytes', async () => {
      const found = await live('seen');
      return found[1]?.transfers[0]?.bytes === 5n && found;
    });
    expect(first).toMatchObject({ login: 'seen', ftpType: 'ascii', dataConnection: 'none', transfers: [] });
    expect(second).toMatchObject({
      node: 'second',
      connection: { remoteAddress: '127.0.0.2', protocol: 'ftp' },
      dataConnection: 'open',
      transfers: [{ direction: 'upload', path: '/Usr/seen/report' }],
    });
    const query = { site, login: 'seen', pageSize: 1 };
    const { nextPageToken: pageToken } = await api.liveConnection.listLiveConnections(query);
    expect(await api.liveConnection.listLiveConnections({ ...query, pageToken })).toMatchObject({
      connections: [{ node: 'second' }],
      nextPageToken: '',
    });

    const id = second?.connection?.id ?? '';
    expect((await instance.cli('connections', 'show', id)).stdout).toMatch(/Signed in as seen[^]*Began the upload/);
    await api.site.createSite({ site: { name: 'other' } });
    expect(await api.liveConnection.kickConnection({ site: 'other', id })).toMatchObject({ kicked: false });
    expect(await instance.cli('connections', 'kick', id)).toMatchObject({ code: 0 });
    expect(await events('user.loggedOut', 'seen')).toMatchObject([{ reason: 'kicked' }]);
    expect(await events('connection.kicked', 'seen')).toMatchObject([{ actor: { administrator: 'admin' } }]);
    expect(await api.liveConnection.kickConnection({ site, id })).toMatchObject({ kicked: false });
    expect(await idle.must('TYPE I').then((client) => client.send('SIZE report'))).toBe('213 5');
  });

  it('can be kicked on every protocol, while a speed limit holds them back', async () => {
    const kicked = await addUser('kicked', { limits: { speed: 1000n } });
    place('kicked', 'source', content);
    const outcomes = onEveryProtocol(kicked, 'get', 'source');
    for (const { connection } of await running('kicked', 6)) {
      expect(await api.liveConnection.kickConnection({ site, id: connection?.id })).toMatchObject({ kicked: true });
    }
    for (const { code } of await outcomes) expect(code).not.toBe(0);
    expect(reasonsOf(await events('user.loggedOut', 'kicked', 6))).toEqual(['kicked']);
  });

  it.each(['put', 'get'] as const)('have every %s of a path cancelled, on every protocol', async (verb) => {
    const client = await addUser(verb, { limits: { speed: 1000n } });
    if (verb === 'get') place(verb, 'source', content);
    const outcomes = onEveryProtocol(client, verb, 'source', verb === 'put' ? 'source' : undefined);
    await running(verb, 6);
    expect(await api.liveConnection.cancelTransfers({ site, path: '/source' })).toMatchObject({ cancelled: 0 });
    expect(said(await instance.cli('connections', 'cancel', `/Usr/${verb}/source`))).toBe('Cancelled 6 transfers.\n');
    for (const { code } of await outcomes) expect(code).not.toBe(0);
    const failures = await events(verb === 'put' ? 'file.uploadFailed' : 'file.downloadFailed', verb, 6);
    expect(reasonsOf(failures)).toEqual(['cancelled']);
    expect(await events('transfer.cancelled', verb, 6)).toHaveLength(6);
    expect(await (await login(client)).lines('NLST')).toEqual(verb === 'put' ? [] : ['source']);
  });

  it('are closed when idle for the time that their template sets', async () => {
    await api.template.createTemplate({
      site,
      template: { name: 'brief', settings: { idleTimeout: durationFromMs(1000) } },
    });
    expect(await (await login(await addUser('idler', {}, 'brief'))).reply()).toMatch(/^421 .*idle/);
    expect(reasonsOf(await events('user.loggedOut', 'idler'))).toEqual(['timeout']);
  });

  it('are still reached while NATS is away', async () => {
    const ftp = await login({ ...(await addUser('remote')), via: 1 });
    instance.freeze('nats');
    onTestFinished(() => instance.thaw('nats'));
    await api.liveConnection.kickConnection({ site, id: (await live('remote'))[0]?.connection?.id });
    expect(await ftp.reply()).toBe('421 An administrator has closed the connection');
  });
});

describe('activity', () => {
  it('adds up the nodes, for the server and for a site', async () => {
    const active = await addUser('active');
    await login(active);
    const { socket } = await (await login({ ...active, via: 1 })).begin('STOR big');
    await openSocket({ port: instance.ports.sftp }).then((stranger) => onTestFinished(() => void stranger.destroy()));
    const server = await waitFor('the figures', async () => {
      await write(socket, fits);
      const reply = await api.activity.getServerActivity({});
      const { connections, logins, uploads } = reply.activity ?? {};
      return connections === 3 && logins === 2 && uploads?.running === 1 && uploads.bytesPerSecond > 0 && reply;
    });
    expect(server.activity?.downloads?.running).toBe(0);
    expect(Math.abs(Date.parse(server.localTime) - Date.now())).toBeLessThan(60_000);
    expect(server.uptimeSeconds).toBeGreaterThan(0);
    expect(server.nodes.map(({ service }) => service)).toEqual(['admin', 'gateway', 'gateway', 'rules']);
    expect(server.nodes[0]).toMatchObject({ administrators: ['admin'], addresses: ['127.0.0.1'], state: 'serving' });
    expect(server.nodes[0]?.version).toBe((await api.server.getStatus({})).version);

    const ofSite = await api.activity.getSiteActivity({ site });
    const { users } = await api.user.listUsers({ site });
    expect(ofSite).toMatchObject({ state: 'running', usersDefined: users.length, usersConnected: 1, startedAt: {} });
    expect(ofSite.nodes.find(({ node }) => node === 'second')?.activity).toMatchObject({ logins: 1, lastLoginAt: {} });
    expect((await instance.cli('activity')).stdout).toMatch(/second +gateway +serving/);
  });

  it('counts a running rule and its outbound upload', async () => {
    const { user, password, port } = stage.sshLogin(await addUser('partner', { limits: { speed: 1000n } }));
    const hostKey = readFileSync(instance.knownHosts, 'utf8').split('\n')[0];
    const connections = [{ name: 'partner', url: `sftp://${user}@127.0.0.1:${port}/`, password, hostKey }];
    const forward = {
      if: { all: [{ property: 'FS.FILE_NAME', matches: 'outgoing' }] },
      // oxlint-disable-next-line unicorn/no-thenable
      then: [{ upload: { connection: 'partner', to: 'arrived' } }],
    };
    await stage.apply({
      sites: [{ name: site, connections, rules: [{ name: 'Forward', on: 'file.uploaded', steps: [forward] }] }],
    });
    await (
      await login(await addUser('sender'))
    ).put('STOR outgoing', Buffer.concat([content, content, content, content]));
    const figuresAre = (count: number) =>
      waitFor(`${count} of each`, async () => {
        const { runningRules, outboundUploads } = (await api.activity.getSiteActivity({ site })).activity ?? {};
        return runningRules === count && outboundUploads?.running === count && outboundUploads.bytesPerSecond > 0;
      });
    await figuresAre(1);
    await api.user.updateUser({ site, user: { login: user, settings: { limits: { speed: 0n } } } });
    await figuresAre(0);
    expect(stored(user, 'arrived')).toHaveLength(4 * content.length);
  });

  it('tells a site with no port from one whose port is taken', async () => {
    await api.site.createSite({ site: { name: 'blocked' } });
    const stateIs = (state: string) =>
      waitFor(state, async () => {
        const { nodes } = await api.activity.getSiteActivity({ site: 'blocked' });
        return nodes.find((node) => node.node !== 'second' && node.state === state);
      });
    await stateIs('stopped');
    const port = await stage.sparePorts();
    const squatter = createServer().listen(port, '127.0.0.1');
    await once(squatter, 'listening');
    // The second gateway would add another offset, and open a port that nobody has claimed.
    await stage.second.stop();
    const wanted = (squatter.address() as AddressInfo).port - instance.offset;
    await api.site.updateSite({ site: { name: 'blocked', sftp: { port: wanted } } });
    expect((await stateIs('failed')).problem).toContain('the port is taken');
    squatter.close();
    expect((await stateIs('running')).startedAt).toBeDefined();
  });
});
