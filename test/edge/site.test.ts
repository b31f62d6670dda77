import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { connect } from '@quayside/client';
import { EdgeLinkState } from '@quayside/contracts/admin/v1/edge';
import { SERVICE_NAMES } from '@quayside/contracts';
import { insidePortOf } from '@quayside/service/ports';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { readAll, write } from '../../libs/ftp/src/testing/raw-client.ts';
import { content, PASSWORD, startFtp, users } from '../ftp/site.ts';
import {
  prepareEdge,
  requirePeers,
  run,
  sftp,
  startSecondGateway,
  startSshd,
  temporaryFolder,
  waitFor,
} from '../support/index.ts';
import { dial, ending, firstWords, isListening } from './bare-edge.ts';

const edge = await prepareEdge();
afterAll(() => edge.stop());
const EDGES = `127.0.0.1:${edge.linkPort}`;
const { instance, api, local, apply, audited, signIn, stored } = await startFtp({ env: { QUAYSIDE_EDGES: EDGES } });
await edge.takeCredentialsFrom(instance);
const configure = (site: object, files?: Record<string, string>) =>
  apply({ sites: [{ name: 'default', ...site }] }, files);
const CLIENT = '127.0.0.77';
const [PASSIVE_MIN, PASSIVE_MAX, SPARE] = [9410, 9429, 9430];
await Promise.all([
  edge.start({ QUAYSIDE_DRAIN_SECONDS: '50' }),
  configure({
    ftp: { enabled: true },
    http: { enabled: true },
    edge: { passive: { minPort: PASSIVE_MIN, maxPort: PASSIVE_MAX } },
    users: users({ ann: {}, bob: {}, cat: {}, dan: {} }),
  }),
]);
await waitFor('plain HTTP', () => edge.log.includes('"protocol":"http"'));

const linksOf = async (site = 'default') => (await api.edge.listEdgeLinks({ site })).links;
const viaEdge = { port: edge.ports.ftp, localAddress: CLIENT };
const curl = (user: string, ...args: string[]) =>
  run('curl', ['-sS', '--fail', '-k', '--interface', CLIENT, '-u', `${user}:${PASSWORD}`, ...args], { cwd: local });
const edgeOps = insidePortOf('edge', 'ops') + edge.offset;
const metricsAt = async (port: number) => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
const failureOf = (work: Promise<unknown>) => work.then(() => 'accepted', String);

describe.runIf(requirePeers('sftp', 'curl'))('through an edge', () => {
  test.each([
    ['sftp', 'sftp', '', []],
    ['ftp', 'ftp', '', []],
    ['ftp', 'ftp', '', ['--ssl-reqd']],
    ['ftps', 'ftpsImplicit', '', ['--disable-epsv']],
    ['http', 'http', 'files/', []],
    ['https', 'https', 'files/', []],
  ] as const)(
    "%s on %s %s%j moves files both ways, under the client's address",
    async (scheme, port, folder, flags) => {
      const name = `${port}-${flags.length}`;
      const url = `${scheme}://127.0.0.1:${edge.ports[port]}/${folder}${name}`;
      const login = { port: edge.ports.sftp, user: 'ann', password: PASSWORD, options: { BindAddress: CLIENT } };
      const outcomes =
        scheme === 'sftp'
          ? [await sftp(login, [`put source ${name}`, `get ${name}`], { cwd: local })]
          : [await curl('ann', ...flags, '-T', 'source', url), await curl('ann', ...flags, '-o', name, url)];
      for (const outcome of outcomes) expect(outcome).toMatchObject({ code: 0, stderr: '' });
      expect(readFileSync(join(local, name)).equals(content)).toBe(true);
      const isIt = ({ path }) => path === `/Usr/ann/${name}`;
      const record = await waitFor('its record', async () => (await audited('ann', 'file.uploaded')).find(isIt));
      expect(record).toMatchObject({ remoteAddress: CLIENT, localPort: edge.ports[port] });
    },
  );

  test('an active data connection leaves by the edge', async () => {
    const server = createServer().listen(0, CLIENT);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const client = await signIn('ann', { ...viaEdge, tls: false });
    const transfer = async (command: string) => {
      const accepted = once(server, 'connection');
      await client.must(`EPRT |1|${CLIENT}|${(server.address() as AddressInfo).port}|`, command);
      return (await accepted)[0];
    };
    const upload = await transfer('STOR active');
    await waitFor('the relay', async () => /protocol="outbound".* 1$/m.test(await metricsAt(edgeOps)));
    upload.end(content);
    expect(await client.reply()).toMatch(/^226/);
    expect((await readAll(await transfer('RETR active'))).equals(content)).toBe(true);
  });

  test('an FTP upload that its client resets is not published', async () => {
    const client = await signIn('bob', { ...viaEdge, tls: false });
    const { tcp } = await client.begin('STOR reset');
    await write(tcp, content);
    tcp.resetAndDestroy();
    expect(await client.reply()).toMatch(/^426/);
    expect(stored('bob', 'reset')).toBeUndefined();
  });

  test('two gateways share the clients, and each passive connection finds its own, even one that drains', async () => {
    const second = await startSecondGateway(instance, { QUAYSIDE_EDGE_ONLY: 'true', QUAYSIDE_DRAIN_SECONDS: '50' });
    onTestFinished(async () => {
      await second.stop();
    });
    await waitFor('its link', () => second.output.stdout.includes('The link to an edge is up'));
    expect(await isListening(second.ports.sftp)).toBe(false);
    const clients = await Promise.all([1, 2, 3, 4].map(() => signIn('cat', viaEdge)));
    const metrics = await metricsAt(insidePortOf('gateway', 'ops') + second.offset);
    expect(metrics).toMatch(/^quayside_connections_open\{.*ftpsExplicit.*\} [123]$/m);

    const uploads = await Promise.all(clients.map((client, index) => client.begin(`STOR ${index}`)));
    const drained = second.stop('SIGTERM');
    await waitFor('the drain', () => second.output.stdout.includes('Draining'));
    const latecomers = await Promise.all([1, 2].map(() => signIn('cat', viaEdge)));
    for (const [index, { socket }] of uploads.entries()) socket.resume().end(`file ${index}`);
    for (const client of clients) expect(await client.reply()).toMatch(/^226/);
    expect([0, 1, 2, 3].map((index) => String(stored('cat', `${index}`)))).toEqual([
      'file 0',
      'file 1',
      'file 2',
      'file 3',
    ]);
    for (const client of clients) await client.send('QUIT');
    expect((await drained).code).toBe(0);
    for (const client of latecomers) expect(await client.lines('NLST')).toEqual(['0', '1', '2', '3']);
  });

  test("the site's IP rules are applied at the edge, and its refusals are audited", async () => {
    await configure({ ipAccess: { rules: [{ deny: '127.0.0.66' }] } });
    const knock = () => dial(edge.ports.sftp, '127.0.0.66').then((socket) => ending(socket.end()));
    await waitFor('a refusal', async () => (await knock()) === '' && (await metricsAt(edgeOps)).includes('"refused"'));
    const [record] = await audited('', 'connection.refused');
    expect(record).toMatchObject({ remoteAddress: '127.0.0.66', protocol: 'sftp', reason: 'ipDenied' });
    const before = (await audited('', 'connection.refused')).length;
    await knock();
    await audited('', 'connection.refused', before + 1);
    expect(await firstWords(await dial(edge.ports.sftp, CLIENT))).toMatch(/^SSH-2\.0-/);
  });

  test('each protocol has its own switch and port, and passive mode its own switch, address and range', async () => {
    const routes = { sftp: { port: SPARE }, ftpsImplicit: { enabled: false }, passive: { address: '203.0.113.9' } };
    await configure({ edge: routes });
    await waitFor('the new port', () => isListening(SPARE + edge.offset));
    expect(await firstWords(await dial(SPARE + edge.offset))).toMatch(/^SSH-2\.0-/);
    const ports = [edge.ports.sftp, edge.ports.ftpsImplicit, instance.ports.sftp, instance.ports.ftpsImplicit];
    expect(await Promise.all(ports.map(isListening))).toEqual([false, false, true, true]);
    const client = await signIn('bob', viaEdge);
    expect(await client.send('PASV')).toContain('(203,0,113,9,');
    expect((await client.passivePort()) - edge.offset).toSatisfy((port) => port >= PASSIVE_MIN && port <= PASSIVE_MAX);

    await configure({ edge: { sftp: { port: 2222 }, allowPassive: false } });
    await waitFor('the old port', () => isListening(edge.ports.sftp));
    expect(await (await signIn('bob', viaEdge)).send('EPSV')).toMatch(/^502 Passive mode is switched off/);
    expect(await (await signIn('bob')).send('EPSV')).toMatch(/^229/);

    await configure({ edge: { enabled: false, allowPassive: true } });
    await waitFor('no port', async () => !(await isListening(edge.ports.sftp)));
    expect(await linksOf()).toEqual([]);
    await configure({ edge: { enabled: true } });
    await waitFor('the ports', () => isListening(edge.ports.https));
  });

  test('a site can name edges of its own, and the state of each link is shown', async () => {
    const absent = `127.0.0.1:${insidePortOf('edge', 'rpc', 1) + edge.offset}`;
    await apply({
      sites: [
        { name: 'other', sftp: { port: SPARE + 1 }, edge: { addresses: [EDGES, absent], sftp: { port: SPARE + 2 } } },
      ],
    });
    await waitFor('its port', () => isListening(SPARE + 2 + edge.offset));
    await waitFor('the failure', async () => (await linksOf('other'))[1]?.problems.length);
    expect(await linksOf('other')).toMatchObject([
      { address: EDGES, edge: 'dmz', state: EdgeLinkState.CONNECTED, problems: [] },
      { address: absent, state: EdgeLinkState.DISCONNECTED, problems: [expect.stringContaining('ECONNREFUSED')] },
    ]);
    const { stdout } = await instance.cli('edge', 'links');
    expect(stdout.trim().split('\n').slice(1)).toEqual([expect.stringMatching(new RegExp(`${EDGES} +dmz +connected`))]);
  });

  test('a site has failed on a gateway that reaches none of its edges', async () => {
    const stateWith = async (...addresses: string[]) => {
      await api.site.updateSite({
        site: { name: 'other', edge: { addresses } },
        updateMask: { paths: ['edge.addresses'] },
      });
      return async () =>
        (await api.activity.getSiteActivity({ site: 'other' })).nodes.find(({ service }) => service === 'gateway');
    };
    const absent = `127.0.0.1:${insidePortOf('edge', 'rpc', 1) + edge.offset}`;
    const patiently = { timeout: 30_000 };
    await expect
      .poll(await stateWith(absent), patiently)
      .toMatchObject({ state: 'failed', problem: expect.stringContaining('No link to an edge') });
    await expect.poll(await stateWith(EDGES, absent), patiently).toMatchObject({ state: 'running' });
  });

  test.each([
    [{ sftp: { port: 8443 } }, 'edge.https.port: sftp has port 8443'],
    [{ sftp: { port: 9467 } }, 'edge.sftp.port: Quayside itself uses port 9467'],
    [{ sftp: { port: SPARE + 2 } }, 'edge.sftp.port: '],
    [{ sftp: { proxyProtocol: true } }, 'trustedProxies: must list the proxies'],
    [{ passive: { address: 'files.example.com' } }, 'edge.passive.address: expected the IPv4 address'],
    [{ passive: { minPort: 5000 } }, 'edge.passive.maxPort: a range needs both'],
    [{ addresses: ['edge.example.com'] }, 'edge.addresses[0]: expected one host:port'],
  ])('%j is refused', async (settings, message) => {
    const request = { site: { name: 'default', edge: settings }, updateMask: { paths: ['edge'] }, dryRun: true };
    expect(await failureOf(api.site.updateSite(request))).toContain(message);
  });

  test('the admin API is carried only while its switch is on, and no client passes for a local one', async () => {
    const [port, grpcPort] = [SPARE + 3, SPARE + 4];
    const administer = (edgeAdministration: object) => apply({ server: { edgeAdministration } });
    await administer({ port, grpcPort });
    expect(await isListening(port + edge.offset)).toBe(false);
    expect(await failureOf(administer({ enabled: true, port: 8443 }))).toContain('the site "default" has port 8443');
    await administer({ enabled: true });
    await waitFor('the port', () => isListening(grpcPort + edge.offset));
    expect(await failureOf(configure({ edge: { sftp: { port } } }))).toContain('remote administration has');

    const [ca, { token }] = [readFileSync(instance.caFile), instance.administrator];
    using remote = connect({ server: `127.0.0.1:${grpcPort + edge.offset}`, ca, token });
    await remote.group.createGroup({ site: 'default', group: { name: 'by-grpc' } });
    const url = `https://127.0.0.1:${port + edge.offset}/api/v1/sites/default/groups`;
    const rest = ['-sS', '--fail', '--cacert', instance.caFile, '-H', `Authorization: Bearer ${token}`];
    expect(await run('curl', [...rest, '--json', '{"name": "by-rest"}', url])).toMatchObject({ code: 0 });
    const actors = await waitFor('their records', async () => {
      const { records } = await api.audit.listRecords({ type: 'group.created' });
      const own = records.filter(({ event }) => event?.change?.name.startsWith('by-'));
      return own.length === 2 && own.map(({ event }) => event?.actor?.connection?.remoteAddress);
    });
    expect(actors).toEqual(['0.0.0.0', '0.0.0.0']);

    const held = connectTls({ port: port + edge.offset, host: '127.0.0.1', ca }).on('error', () => undefined);
    await once(held, 'secureConnect');
    await Promise.all([administer({ enabled: false }), ending(held)]);
    await waitFor('the port to close', async () => !(await isListening(port + edge.offset)));
  });

  test.runIf(requirePeers('sshd'))('a rule delivers through the edge', async () => {
    const sshd = await startSshd();
    onTestFinished(() => sshd.stop());
    const { privateKey, hostKey } = sshd;
    const url = `sftp://${sshd.user}@localhost:${sshd.port}${sshd.folder}`;
    const steps = [{ upload: { connection: 'erp', to: '/%FS.FILE_NAME%' } }];
    await configure({
      connections: [{ name: 'erp', url, privateKey, hostKey, throughEdge: true }],
      rules: [{ name: 'Deliver', on: 'file.uploaded', steps }],
    });
    const sentOutward = async () => Number(/direction="outward".* (\d+)$/m.exec(await metricsAt(edgeOps))?.[1]);
    const before = await sentOutward();
    await curl('dan', '-T', 'source', `https://127.0.0.1:${instance.ports.https}/files/order`);
    await waitFor('the delivery', () => existsSync(join(sshd.folder, 'order')));
    expect(readFileSync(join(sshd.folder, 'order')).equals(content)).toBe(true);
    await waitFor("the edge's count", async () => (await sentOutward()) - before > content.length);
  });

  test('an edge that is killed does not pass for the proper end of an upload, and is linked again', async () => {
    const client = await signIn('bob', { ...viaEdge, tls: false });
    const { tcp } = await client.begin('STOR killed');
    await write(tcp, content);
    await client.must('STAT');
    await edge.end('SIGKILL');
    await waitFor('the loss', async () => (await linksOf())[0]?.state === EdgeLinkState.DISCONNECTED);
    await edge.start({ QUAYSIDE_DRAIN_SECONDS: '50' });
    await waitFor('the record', async () =>
      (await audited('bob', 'file.uploadFailed')).some(({ path }) => path?.endsWith('killed')),
    );
    expect(stored('bob', 'killed')).toBeUndefined();
    for (const type of ['edge.disconnected', 'edge.connected']) {
      expect(await audited('', type)).toContainEqual(expect.objectContaining({ remotePort: edge.linkPort }));
    }
  });

  test('an edge that drains lets a transfer finish, and its idle clients are asked to leave', async () => {
    await waitFor('the port', () => isListening(edge.ports.ftp));
    const [busy, idle] = await Promise.all([signIn('bob', viaEdge), signIn('bob', viaEdge)]);
    const { socket } = await busy.begin('STOR drained');
    const ended = edge.end('SIGTERM');
    expect(await idle.reply()).toMatch(/^421/);
    expect((await linksOf())[0]?.state).toBe(EdgeLinkState.DRAINING);
    socket.resume().end(content);
    expect(await busy.reply()).toMatch(/^226/);
    await busy.send('QUIT');
    expect(await ended).toMatchObject({ code: 0, stdout: expect.stringContaining('"Drained"') });
    expect(stored('bob', 'drained')?.equals(content)).toBe(true);
  });
});

describe("an edge's credentials", () => {
  const fileOf = (name: string) => readFileSync(join(edge.tlsFolder, name));

  test('are three files, with which no service takes a connection', async () => {
    expect(readdirSync(edge.tlsFolder).toSorted()).toEqual(['ca.crt', 'edge.crt', 'edge.key']);
    expect(statSync(join(edge.tlsFolder, 'edge.key')).mode & 0o777).toBe(0o600);
    const greetingFor = (service, cert: Buffer, key: Buffer) => {
      const port = insidePortOf(service, 'rpc') + instance.offset;
      const identity = { ca: fileOf('ca.crt'), cert, key, servername: `${service}.quayside.internal` };
      const socket = connectTls({ host: '127.0.0.1', port, ALPNProtocols: ['h2'], ...identity });
      onTestFinished(() => void socket.destroy());
      return Promise.race([ending(socket.on('error', () => undefined)), firstWords(socket).catch(() => '')]);
    };
    const ofGateway = ['crt', 'key'].map((kind) => readFileSync(join(instance.home, `tls/gateway.${kind}`)));
    for (const service of SERVICE_NAMES) {
      expect(await greetingFor(service, fileOf('edge.crt'), fileOf('edge.key'))).toBe('');
      expect(await greetingFor(service, ofGateway[0]!, ofGateway[1]!)).not.toBe('');
    }
  });

  test.runIf(requirePeers('openssl'))(
    'can come from an authority of their own, which the inside then goes by',
    async () => {
      const cwd = temporaryFolder('signer');
      await run('openssl', 'req -x509 -newkey rsa:2048 -nodes -subj /CN=edges -keyout ca.key -out ca.crt'.split(' '), {
        cwd,
      });
      const issue = (...args: string[]) =>
        instance.cliWith({ cwd }, 'edge', 'credentials', '--signer-cert', 'ca.crt', ...args);
      const wrongKey = await issue('--signer-key', join(edge.tlsFolder, 'edge.key'), '--out', 'new');
      expect(wrongKey).toMatchObject({ code: 1, stderr: expect.stringContaining('is not that of the authority') });
      expect(await issue('--signer-key', 'ca.key', '--ca', instance.caFile, '--out', edge.tlsFolder)).toMatchObject({
        code: 0,
      });

      writeFileSync(join(instance.home, 'tls/edge-ca.crt'), readFileSync(join(cwd, 'ca.crt')));
      await edge.end();
      await edge.start();
      expect(await firstWords(await dial(edge.ports.sftp))).toMatch(/^SSH-2\.0-/);
    },
  );
});
