import { join } from 'node:path';
import type { MessageInitShape } from '@bufbuild/protobuf';
import type { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import type { AccountSettingsSchema } from '@quayside/contracts/auth/v1/settings';
import { afterAll } from 'vitest';
import { RawClient } from '../../libs/ftp/src/testing/raw-client.ts';
import { PASSWORD, startFtp } from '../ftp/site.ts';
import { openSshClient, run, sftp, startSecondGateway, waitFor } from '../support/index.ts';

export const PROTOCOLS = ['sftp', 'scp', 'ftp', 'ftps', 'http', 'https'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

export interface Client {
  readonly user: string;
  readonly password?: string;
  /** A loopback address. */
  readonly from?: string;
  /** Through which gateway: 0 or 1. */
  readonly via?: number;
}

const PROBE_ADDRESS = '127.0.0.250';

/** An instance with two gateways, and real clients of each protocol. */
export async function startStage() {
  const site = await startFtp();
  const { instance, api, local } = site;
  await api.site.updateSite({ site: { name: 'default', ftp: { enabled: true }, http: { enabled: true } } });
  const second = await startSecondGateway(instance);
  afterAll(() => second.stop());
  const gateways = [instance.ports, second.ports];
  const portsOf = (via = 0) => gateways[via % 2] ?? instance.ports;
  let changes = 0;

  /** Replaces the site's rules and limits, and waits until both gateways show the banner that came with them. */
  async function configure(settings: Pick<MessageInitShape<typeof SiteSchema>, 'ipAccess' | 'limits' | 'autoBan'>) {
    const banner = `Change ${++changes}`;
    const updateMask = { paths: ['banner', 'ip_access', 'limits', 'auto_ban'] };
    await api.site.updateSite({ site: { name: 'default', banner, ...settings }, updateMask });
    for (const { ftp: port } of gateways) {
      await waitFor(banner, async () => {
        const probe = await RawClient.open({ port, localAddress: PROBE_ADDRESS });
        return (await probe.reply().finally(() => probe.tcp.destroy())) === `220 ${banner}`;
      });
    }
  }

  const sshLogin = ({ user, password = PASSWORD, from = '127.0.0.1', via }: Client) => ({
    port: portsOf(via).sftp,
    user,
    password,
    options: { BindAddress: from, LogLevel: 'INFO' },
  });

  /** Moves a file between the client's folder and the user's home. */
  async function transfer(protocol: Protocol, client: Client, verb: 'put' | 'get', from: string, to = from) {
    const { user, password = PASSWORD, from: address = '127.0.0.1', via } = client;
    const [localPath, remote] = verb === 'put' ? [join(local, from), to] : [join(local, to), from];
    if (protocol === 'sftp') return sftp(sshLogin(client), `${verb} ${from} ${to}`, { cwd: local });
    if (protocol === 'scp') {
      const { args, env } = openSshClient(sshLogin(client));
      const ends = [localPath, `127.0.0.1:${remote}`];
      return run('scp', [...args, '-O', ...(verb === 'put' ? ends : ends.toReversed())], { env });
    }
    const { ftp, ftpsImplicit: ftps, http, https } = portsOf(via);
    const url = `${protocol}://127.0.0.1:${{ ftp, ftps, http, https }[protocol]}${protocol.startsWith('h') ? '/files' : ''}`;
    const flags = ['-vsSk', '--noproxy', '*', '--fail-with-body', '--interface', address, '-u', `${user}:${password}`];
    return run('curl', [...flags, verb === 'put' ? '-T' : '-o', localPath, `${url}/${remote}`]);
  }

  const connect = ({ from: localAddress, via }: Omit<Client, 'user'>) =>
    site.open({ tls: false, port: portsOf(via).ftp, localAddress });

  return {
    ...site,
    second,
    portsOf,
    configure,
    sshLogin,
    transfer,
    connect,
    /** Over FTP. The connection stays open until the test ends. */
    login: async (client: Client) => {
      const ftp = await connect(client);
      await ftp.send(`USER ${client.user}`);
      const greeting = await ftp.send(`PASS ${client.password ?? PASSWORD}`);
      if (greeting.startsWith('230')) await ftp.must('TYPE I');
      return Object.assign(ftp, { greeting });
    },
    addUser: async (user: string, settings: MessageInitShape<typeof AccountSettingsSchema> = {}, template?: string) => {
      await api.user.createUser({ site: 'default', user: { login: user, password: PASSWORD, settings, template } });
      return { user };
    },
    /** The first `count` or more records of a type that concern a user or an address. */
    events: (type: string, whose: string, count = 1) =>
      waitFor(`${count} ${type} of ${whose}`, async () => {
        const found = (await api.audit.listRecords({ type })).records
          .flatMap(({ event }) => event ?? [])
          .filter(({ actor }) => actor?.user === whose || actor?.connection?.remoteAddress === whose);
        return found.length >= count && found;
      }),
  };
}

export const said = ({ stdout, stderr }: { stdout: string; stderr: string }) => stdout + stderr;
export const reasonsOf = (events: readonly { reason: string }[]) =>
  [...new Set(events.map(({ reason }) => reason))].toSorted();
