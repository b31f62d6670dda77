import { waitFor, type Outcome } from '../support/index.ts';
import type { Manifest } from '../deploy/helm.ts';
import { OUTSIDE } from '../deploy/machine/cluster.ts';
import { killAll, startContainer, type Container, type Image, type Mount } from '../deploy/machine/container.ts';
import { Network } from '../deploy/machine/network.ts';
import { findImage } from '../deploy/machine/stand-in-images.ts';
import { makeFolder } from '../deploy/machine/volumes.ts';

/** The address of the Docker host, where ports are published. */
export const PUBLISHED = '198.51.100.1';

/** Runs the services of a Compose file as Docker would, each in a network namespace. */
export class Composition {
  network!: Network;
  private readonly services: Record<string, Manifest>;
  private readonly images: Record<string, Image>;
  private readonly defaultUser: string;
  private readonly volumes = new Map<string, string>();
  private readonly containers: Container[] = [];

  constructor(services: Record<string, Manifest>, images: Record<string, Image>, defaultUser: string) {
    this.services = services;
    this.images = images;
    this.defaultUser = defaultUser;
  }

  async up(): Promise<void> {
    await this.connect();
    const provisioned = await this.run('provision');
    if (provisioned.code !== 0) throw new Error(provisioned.stderr);
    const lasting = Object.keys(this.services).filter((name) => this.services[name].restart);
    const started = new Map(lasting.map((name) => [name, this.start(name)]));
    for (const name of lasting.filter((each) => this.services[each].healthcheck)) {
      const check = { entrypoint: this.services[name].healthcheck.test.slice(1), command: [] };
      const isHealthy = async () => (await this.start(name, check).done).code === 0;
      await waitFor(name, isHealthy, { timeoutMs: 200_000, intervalMs: 1000 }).catch(() => {
        throw new Error(`${name} did not get healthy: ${JSON.stringify(started.get(name)?.output)}`);
      });
    }
  }

  run(name: string, command?: string[], mounts: Mount[] = []): Promise<Outcome> {
    return this.start(name, command && { command }, mounts).done;
  }

  async stop(): Promise<void> {
    await killAll(this.containers);
    await this.network?.stop();
  }

  private addressOf(name: string): string {
    return `10.88.${Object.keys(this.services).indexOf(name) + 1}.2`;
  }

  private async connect(): Promise<void> {
    const all = Object.entries(this.services).map(([name, { networks = {}, ports = [] }]) => ({
      name,
      ports,
      address: this.addressOf(name),
      networks: Object.keys(networks),
    }));
    this.network = await Network.create([OUTSIDE.address, ...all.map(({ address }) => address)]);
    this.network.name(all.map(({ name, address }) => [address, name]));
    const neighbours = all.flatMap((from) =>
      all
        .filter((to) => to.networks.some((network) => from.networks.includes(network)))
        .map((to) => `ip saddr ${from.address} ip daddr ${to.address}`),
    );
    const published = all.flatMap(({ ports, address }) =>
      ports.map(
        (port: Manifest) => `ip daddr ${PUBLISHED} tcp dport ${port.published} dnat to ${address}:${port.target}`,
      ),
    );
    this.network.route([...neighbours, `ip daddr ${OUTSIDE.address}`, 'ct status dnat'], published);
  }

  private start(name: string, changes?: object, more: Mount[] = []): Container {
    const service = { ...this.services[name], ...changes };
    const image = findImage(this.images, service.image);
    const [user, group] = (service.user ?? this.defaultUser).split(':').map(Number);
    const volumeOf = (source: string) => {
      if (!this.volumes.has(source)) this.volumes.set(source, makeFolder(0o750, group, user));
      return this.volumes.get(source);
    };
    const words: string[] = [...(service.entrypoint ?? image.entrypoint), ...service.command];
    const container = startContainer({
      name,
      host: this.network.at(this.addressOf(name)),
      image,
      command: words.map((word) => word.replaceAll('$$', '$')),
      env: service.environment ?? {},
      user,
      group,
      mounts: [
        ...service.volumes.map(({ type, source, target, read_only }: Manifest) => ({
          source: type === 'bind' ? source : volumeOf(source),
          target,
          readOnly: read_only,
        })),
        ...(service.tmpfs ?? []).map((path: string) => ({ source: makeFolder(0o1777, 0), target: path.split(':')[0] })),
        { source: this.network.hostsFile, target: '/etc/hosts', readOnly: true },
        ...more,
      ],
    });
    this.containers.push(container);
    return container;
  }
}
