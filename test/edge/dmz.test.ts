import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { content, PASSWORD } from '../ftp/site.ts';
import {
  openSshClient,
  prepareEdge,
  requirePeers,
  LAUNCHER,
  run,
  startInstance,
  temporaryFolder,
  waitFor,
} from '../support/index.ts';
import { Namespace, requireNamespaces } from '../support/namespaces.ts';

const [CLIENT, EDGE_OUTSIDE, EDGE_INSIDE, INSIDE] = ['203.0.113.50', '203.0.113.1', '192.0.2.1', '192.0.2.50'];
const FIREWALL = `table inet firewall {
  chain from_dmz {
    type filter hook input priority 0
    iifname "inward" ct state established accept
    iifname "inward" ip protocol tcp tcp flags & (syn | ack) == syn counter drop
    iifname "inward" drop
  }
}`;

describe.runIf(requirePeers('sftp', 'curl', 'nft', 'ip') && requireNamespaces())('behind a firewall', () => {
  test('that drops every connection from the DMZ inward, partners are served under their own address', async () => {
    const inside = await Namespace.open();
    const [dmz, internet] = [await Namespace.open(inside), await Namespace.open(inside)];
    for (const each of [inside, dmz, internet]) onTestFinished(() => each.close());
    inside.administer('/usr/sbin/nft -f -', FIREWALL);
    dmz.join(inside, 'inward', EDGE_INSIDE, INSIDE);
    dmz.join(internet, 'outward', EDGE_OUTSIDE, CLIENT);
    const droppedAttempts = () => Number(/packets (\d+)/.exec(inside.administer('/usr/sbin/nft list ruleset'))?.[1]);

    const edge = await prepareEdge();
    onTestFinished(() => edge.stop());
    const instance = await startInstance({
      command: [...inside.enter, process.execPath, LAUNCHER],
      args: ['--listen', '0.0.0.0'],
      env: { QUAYSIDE_EDGES: `${EDGE_INSIDE}:${edge.linkPort}` },
    });
    onTestFinished(() => instance.stop());
    await edge.takeCredentialsFrom(instance);
    const server = { edgeAdministration: { enabled: true, port: 9443 } };
    const sites = [{ name: 'default', users: [{ login: 'acme', password: PASSWORD }] }];
    await Promise.all([
      edge.start(
        { QUAYSIDE_LISTEN: EDGE_OUTSIDE, QUAYSIDE_INSIDE_LISTEN: EDGE_INSIDE, QUAYSIDE_PASSIVE_PORTS: '9410-9419' },
        dmz.enter,
      ),
      instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', server, sites })),
    ]);
    await waitFor('the ports', () => ['https', 'ftpsExplicit', 'rest'].every((name) => edge.log.includes(`"${name}"`)));

    const cwd = temporaryFolder('partner');
    writeFileSync(join(cwd, 'source'), content);
    const from = ({ enter: [file, ...first] }: Namespace, args: string[], options = {}) =>
      run(file, [...first, ...args], { cwd, ...options });
    const curl = ['curl', '-sS', '--fail', '--insecure', '--noproxy', '*'];
    const ssh = openSshClient({ port: edge.ports.sftp, user: 'acme', password: PASSWORD });
    const outcomes = [
      await from(internet, ['sftp', ...ssh.args, '-b', '-', EDGE_OUTSIDE], {
        env: ssh.env,
        input: 'put source sftp\nget sftp\n',
      }),
    ];
    const urls = {
      ftps: `ftp://${EDGE_OUTSIDE}:${edge.ports.ftp}/ftps`,
      https: `https://${EDGE_OUTSIDE}:${edge.ports.https}/files/https`,
    };
    for (const [name, url] of Object.entries(urls)) {
      const partner = [...curl, '-u', `acme:${PASSWORD}`, '--ssl-reqd', '--disable-epsv', '--no-ftp-skip-pasv-ip'];
      outcomes.push(
        await from(internet, [...partner, '-T', 'source', url]),
        await from(internet, [...partner, '-o', name, url]),
      );
    }
    const groups = `https://${EDGE_OUTSIDE}:${edge.ports.admin}/api/v1/sites/default/groups`;
    const bearer = `Authorization: Bearer ${instance.administrator.token}`;
    outcomes.push(await from(internet, [...curl, '-H', bearer, '--json', '{"name": "remote"}', groups]));
    for (const outcome of outcomes) expect(outcome).toMatchObject({ code: 0, stderr: '' });
    for (const name of ['sftp', 'ftps', 'https']) expect(readFileSync(join(cwd, name)).equals(content)).toBe(true);

    const audited = await waitFor('the audit trail', async () => {
      const records = (await instance.cli('audit', 'list', '--json')).stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      const wanted = records.filter(
        (record) => record.type.startsWith('file.') || JSON.stringify(record).includes('"remote"'),
      );
      return wanted.length >= 7 && wanted;
    });
    expect(new Set(audited.map(({ remoteAddress }) => remoteAddress))).toEqual(new Set([CLIENT]));

    expect(droppedAttempts()).toBe(0);
    const knock = [...curl, '--connect-timeout', '0.3', `https://${INSIDE}:${instance.ports.https}/`];
    expect(await from(dmz, knock)).toMatchObject({ code: 28 });
    expect(droppedAttempts()).toBeGreaterThan(0);
  }, 180_000);
});
