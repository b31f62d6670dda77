import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { filesIn } from '../rules/stage.ts';
import {
  faultyStorage,
  requirePeers,
  run,
  sftp,
  start,
  startInstance,
  temporaryFolder,
  waitFor,
  type Instance,
} from '../support/index.ts';
import { handshake } from './tls-probe.ts';

const PASSWORD = 'a long password';
const users = [{ login: 'acme', password: PASSWORD }];
const cwd = temporaryFolder('client');
const content = randomBytes(6_000_000);
writeFileSync(join(cwd, 'source'), content);

describe.runIf(requirePeers('sftp', 'curl', 'haproxy', 'openssl'))('listeners', () => {
  const storage = faultyStorage();
  let instance: Instance;
  beforeAll(async () => {
    instance = await startInstance({ env: storage.env });
    await apply({ name: 'default', users });
  });
  afterAll(() => instance?.stop());

  const apply = (...sites: object[]) => instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites }));
  const at = (port: number) => `127.0.0.1:${port + instance.offset}`;
  const stored = (site: string, name: string) => join(instance.files, site, 'Usr/acme', name);
  const curl = (...args: string[]) =>
    run('curl', ['-sSfk', '--noproxy', '*', '-u', `acme:${PASSWORD}`, ...args], { cwd });
  const isOpen = async (port: number) => {
    const socket = connect(port + instance.offset, '127.0.0.1');
    return once(socket, 'connect').then(
      () => !!socket.destroy(),
      () => false,
    );
  };
  /** One upload through each encrypted listener, whose ports are given in order. */
  const uploadAll = (name: string, [ssh, explicit, implicit, https]: number[], from = '127.0.0.1') =>
    Promise.all([
      sftp(
        { port: ssh + instance.offset, user: 'acme', password: PASSWORD, options: { BindAddress: from } },
        `put source ${name}-0`,
        { cwd },
      ),
      curl('--interface', from, '--ssl-reqd', '-T', 'source', `ftp://${at(explicit)}/${name}-1`),
      curl('--interface', from, '-T', 'source', `ftps://${at(implicit)}/${name}-2`),
      curl('--interface', from, '-T', 'source', `https://${at(https)}/files/${name}-3`),
    ]);
  const listeners = (ports: number[], more = {}) =>
    Object.fromEntries(
      ['sftp', 'ftpsExplicit', 'ftpsImplicit', 'https'].map((name, index) => [name, { port: ports[index], ...more }]),
    );
  function expectStored(outcomes, site: string, name: string) {
    expect(outcomes).toMatchObject(Array(4).fill({ code: 0 }));
    for (const index of outcomes.keys())
      expect(readFileSync(stored(site, `${name}-${index}`)).equals(content)).toBe(true);
  }

  test('FTP and HTTP without TLS are off until they are switched on', async () => {
    expect(await isOpen(8080)).toBe(false);
    expect((await curl(`ftp://${at(2121)}/`)).code).not.toBe(0);
    await apply({ name: 'default', ftp: { enabled: true }, http: { enabled: true } });
    await waitFor('HTTP', () => isOpen(8080));
    expect(await curl(`http://${at(8080)}/files/`)).toMatchObject({ code: 0 });
    expect(await curl(`ftp://${at(2121)}/`)).toMatchObject({ code: 0 });
    await apply({ name: 'default', ftp: { enabled: false }, http: { enabled: false } });
    await expect.poll(() => isOpen(8080), { timeout: 10_000 }).toBe(false);
  });

  test('a second site has its own ports, root, users and keys', async () => {
    const ports = [2201, 2202, 2203, 2204];
    await apply({ name: 'second', ...listeners(ports), users });
    for (const port of ports) await waitFor('a port', () => isOpen(port));
    expectStored(await uploadAll('own', ports), 'second', 'own');
    expect(existsSync(stored('default', 'own-0'))).toBe(false);

    const { user, password } = instance.trial;
    expect((await curl('-u', `${user}:${password}`, `https://${at(2204)}/files/`)).stderr).toContain('401');
    const known = { port: 2201 + instance.offset, user: 'acme', password: PASSWORD, knownHosts: instance.knownHosts };
    const alias = { HostKeyAlias: `[127.0.0.1]:${instance.ports.sftp}` };
    expect((await sftp({ ...known, options: alias }, 'pwd')).stderr).toContain('HAS CHANGED');
    const certificates = [2204, 8443].map((port) => handshake({ port: port + instance.offset }));
    expect(new Set((await Promise.all(certificates)).map((each) => each?.fingerprint)).size).toBe(2);
  });

  test('transfers outlast a change of ports, certificate and policy', async () => {
    const request = ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=new.example', '-days', '2'];
    await run('openssl', [...request, '-keyout', 'key.pem', '-out', 'certificate.pem'], { cwd });
    storage.set({ bytesPerSecond: 150_000 });
    let isOver = false;
    const uploads = uploadAll('lasting', [2201, 2202, 2203, 2204]).finally(() => (isOver = true));
    await waitFor('four uploads', () => filesIn(join(instance.files, 'second/.quayside/staging')).length === 4);
    await apply({
      name: 'second',
      ...listeners([2205, 2206, 2207, 2208]),
      certificates: [
        {
          name: 'new',
          certificate: { file: join(cwd, 'certificate.pem') },
          privateKey: { file: join(cwd, 'key.pem') },
        },
      ],
      tls: { certificate: 'new', inbound: { all: { versions: 'TLSv1.2' } } },
    });
    await waitFor(
      'the change',
      async () => (await handshake({ port: 2208 + instance.offset }))?.subject === 'CN=new.example',
    );
    expect([await isOpen(2201), isOver]).toEqual([false, false]);
    storage.set({});
    expectStored(await uploads, 'second', 'lasting');
  });

  test.each([
    [{ sftp: { port: 2222 } }, 'the site "default" has port 2222'],
    [{ sftp: { port: 2301 }, https: { port: 2301 } }, 'sftp has port 2301'],
    [{ https: { port: 9443 } }, 'Quayside itself uses port 9443'],
    [{ ftp: { enabled: true } }, 'is required while the listener is on'],
    [{ sftp: { port: 2301, proxyProtocol: true } }, 'must list the proxies'],
    [{ trustedProxies: ['balancer'] }, 'expected an IP address'],
    [{ ftpOptions: { passive: { address: 'ftp.example.com' } } }, 'expected the IPv4 address'],
    [{ ftpOptions: { passive: { minPort: 5000 } } }, 'needs both of its ends'],
    [{ ftpOptions: { passive: { minPort: 5001, maxPort: 5000 } } }, 'at least minPort'],
    [{ httpOptions: { redirectToHttps: true } }, 'needs the HTTPS listener'],
  ])('%j is refused', async (settings, message) => {
    await expect(apply({ name: 'third', ...settings })).rejects.toThrow(message);
  });

  describe('behind HAProxy', () => {
    const [inside, outside] = [
      [2211, 2212, 2213, 2214],
      [2215, 2216, 2217, 2218],
    ];
    const [PROXY, CLIENT] = ['127.0.0.2', '127.0.0.3'];
    let haproxy;
    beforeAll(async () => {
      await apply({
        name: 'proxied',
        ...listeners(inside, { proxyProtocol: true }),
        trustedProxies: [`${PROXY}/32`],
        users,
      });
      for (const port of inside) await waitFor('a port', () => isOpen(port));
      const relays = inside.map(
        (port, index) => `listen to-${port}
          bind ${at(outside[index])}
          server gateway ${at(port)} source ${PROXY} ${index % 2 ? 'send-proxy' : 'send-proxy-v2'} check inter 200ms`,
      );
      const defaults = 'defaults\n mode tcp\n timeout connect 20s\n timeout client 60s\n timeout server 60s';
      writeFileSync(join(cwd, 'haproxy.cfg'), `${[defaults, ...relays].join('\n')}\n`);
      haproxy = start('/usr/sbin/haproxy', ['-db', '-f', 'haproxy.cfg'], { cwd });
      await waitFor('HAProxy', () => isOpen(outside[3]));
    });
    afterAll(() => void haproxy?.child.kill());

    async function audited() {
      const { stdout } = await instance.cli('audit', 'list', '--json', '--site', 'proxied');
      return stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
    }
    const sourcesOf = async (name: string) =>
      (await audited())
        .filter(({ type, path }) => type === 'file.uploaded' && path.includes(name))
        .map(({ remoteAddress }) => remoteAddress);

    test("headers of both versions give the client's address, and health checks leave no trace", async () => {
      expectStored(await uploadAll('relayed', outside, CLIENT), 'proxied', 'relayed');
      await expect.poll(() => sourcesOf('relayed'), { timeout: 15_000 }).toEqual(Array(4).fill(CLIENT));
      expect((await audited()).filter(({ type }) => type.endsWith('Failed'))).toEqual([]);
      expect(instance.logs('gateway')).not.toMatch(/PROXY header|127\.0\.0\.2/);
    });

    test("nobody else's header is believed, and a proxy must send one", async () => {
      const url = `https://${at(inside[3])}/files/`;
      expect((await curl('--haproxy-protocol', url)).code).not.toBe(0);
      expect((await curl(url)).code).toBe(0);
      expect((await curl('--interface', PROXY, url)).code).not.toBe(0);
      await expect.poll(() => instance.logs('gateway')).toContain('A PROXY header was expected, but there is none');
    });
  });
});
