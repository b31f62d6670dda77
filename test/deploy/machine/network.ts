import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, temporaryFolder, type Outcome, type RunOptions } from '../../support/index.ts';
import { Namespace } from '../../support/namespaces.ts';

export class Host {
  readonly namespace: Namespace;

  constructor(namespace: Namespace) {
    this.namespace = namespace;
  }

  /** Put before a command to run it here. */
  get prefix(): string[] {
    return ['/usr/bin/env', ...this.namespace.enter];
  }

  run(command: string[], options?: RunOptions): Promise<Outcome> {
    return run('/usr/bin/env', [...this.namespace.enter, ...command], options);
  }

  async reaches(address: string, port: number): Promise<boolean> {
    return (await this.run(['bash', '-c', `: < /dev/tcp/${address}/${port}`], { timeout: 10_000 })).code === 0;
  }
}

/** Hosts around one router, with no way out to this machine's own network. */
export class Network {
  readonly hostsFile = join(temporaryFolder('network'), 'hosts');
  private readonly hosts = new Map<string, Host>();
  private router!: Namespace;

  /** Each address ends in .2, and has a /24 to itself. */
  static async create(addresses: string[]): Promise<Network> {
    const network = new Network();
    const router = (network.router = await Namespace.open());
    router.administer('sh', 'echo 1 > /proc/sys/net/ipv4/ip_forward');
    for (const [number, address] of addresses.entries()) {
      const namespace = await Namespace.open(router);
      network.hosts.set(address, new Host(namespace));
      const gateway = address.replace(/2$/, '1');
      router.join(namespace, `cable${number}`, gateway, address);
      namespace.administer(`/usr/sbin/ip route add default via ${gateway}`);
    }
    return network;
  }

  at(address: string): Host {
    const host = this.hosts.get(address);
    if (!host) throw new Error(`No host has the address ${address}`);
    return host;
  }

  /** Each entry is an address and its names. */
  name(entries: string[][]): void {
    const lines = [['127.0.0.1', 'localhost'], ...entries].map((entry) => `${entry.join(' ')}\n`);
    writeFileSync(this.hostsFile, lines.join(''), { mode: 0o644 });
  }

  /** Both in the words of nftables. A connection that matches nothing in `allowed` is refused. */
  route(allowed: string[], translations: string[]): void {
    const rules = [
      'table ip router {',
      'chain translate { type nat hook prerouting priority dstnat;',
      ...translations,
      '}',
      'chain pass { type filter hook forward priority filter; policy drop;',
      'ct state established,related accept',
      ...allowed.map((match) => `${match} accept`),
      'meta l4proto tcp reject with tcp reset',
      '}',
      '}',
    ];
    this.router.administer('/usr/sbin/nft -f -', `${rules.join('\n')}\n`);
  }

  async stop(): Promise<void> {
    await Promise.all([this.router.close(), ...[...this.hosts.values()].map(({ namespace }) => namespace.close())]);
  }
}
