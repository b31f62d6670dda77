import { waitFor, type Outcome } from '../../support/index.ts';
import { decoded, named, ofKind, type Manifest } from '../helm.ts';
import { openPorts } from '../network-policy.ts';
import { podsOf, portOf, selects, type Peer, type Pod } from '../pods.ts';
import { killAll, startContainer, type Container, type Image } from './container.ts';
import { Network, type Host } from './network.ts';
import { findImage } from './stand-in-images.ts';
import { valueOf, Volumes } from './volumes.ts';

/** A Service with this annotation gets that address, as from a load balancer. */
export const ADDRESS = 'test/address';
export const OUTSIDE: Peer = { address: '203.0.113.2', labels: {} };
export const MONITOR: Peer = { address: '10.245.0.2', namespace: 'monitoring', labels: {} };

/**
 * Runs manifests on this machine as Kubernetes would: each pod in a network namespace, each container with its own
 * command, variables, user and volumes, Services as names and address translation, and NetworkPolicies as a firewall.
 * A container that ends is not started again.
 */
export class Cluster {
  readonly pods: Pod[];
  readonly containers = new Map<string, Container>();
  network!: Network;
  private readonly manifests: Manifest[];
  private readonly images: Record<string, Image>;
  private readonly volumes: Volumes;

  constructor(manifests: Manifest[], images: Record<string, Image>) {
    this.manifests = manifests;
    this.images = images;
    this.pods = podsOf(manifests);
    this.volumes = new Volumes(manifests);
  }

  get workloads(): Pod[] {
    return this.pods.filter(({ owner }) => !owner.metadata.annotations?.['helm.sh/hook']);
  }

  async connect(): Promise<void> {
    const peers = [...this.pods, OUTSIDE, MONITOR];
    this.network = await Network.create(peers.map(({ address }) => address));
    const allowed = peers.flatMap((from) =>
      peers.flatMap((to) =>
        openPorts(this.manifests, from, to).map(
          ([first, last]) =>
            `ip saddr ${from.address} ip daddr ${to.address} tcp dport ${first === last ? first : `${first}-${last}`}`,
        ),
      ),
    );
    const services = ofKind(this.manifests, 'Service').map((service, number) => this.expose(service, number));
    this.network.name(services.flatMap(({ names }) => names));
    this.network.route(
      allowed,
      services.flatMap(({ translations }) => translations),
    );
  }

  /** Starts everything at once, as `helm install` does, and waits for the probes and the hook. */
  async install(): Promise<void> {
    for (const pod of this.workloads) this.start(pod, pod.spec.containers[0]);
    const hook = this.runHook('post-install');
    // If a pod fails too, that is the failure to report.
    hook.catch(() => undefined);
    for (const pod of this.workloads) await this.untilReady(pod);
    await hook;
  }

  /** Throws if a container fails. */
  async runHook(event: string): Promise<Outcome[]> {
    const outcomes = [];
    for (const pod of this.pods.filter(({ owner }) => owner.metadata.annotations?.['helm.sh/hook']?.includes(event))) {
      for (const container of [...(pod.spec.initContainers ?? []), ...pod.spec.containers]) {
        const outcome = await this.start(pod, container).done;
        if (outcome.code !== 0) throw new Error(`${pod.name} failed:\n${outcome.stdout}${outcome.stderr}`);
        outcomes.push(outcome);
      }
    }
    return outcomes;
  }

  /** Runs a command as the first container of the pod would be run. */
  exec(name: string, ...command: string[]): Promise<Outcome> {
    const pod = this.pod(name);
    return this.start(pod, { ...pod.spec.containers[0], command }, `${name} ${this.containers.size}`).done;
  }

  pod(name: string): Pod {
    const pod = this.pods.find((each) => each.name === name);
    if (!pod) throw new Error(`There is no pod ${name}`);
    return pod;
  }

  hostOf({ address }: Peer): Host {
    return this.network.at(address);
  }

  /** A kubelet's probes come from the node, which no policy keeps out. */
  async passes(pod: Pod, probe: 'startupProbe' | 'livenessProbe' | 'readinessProbe'): Promise<boolean> {
    const { httpGet, tcpSocket, timeoutSeconds } = pod.spec.containers[0][probe];
    if (tcpSocket) return this.hostOf(pod).reaches(pod.address, portOf(pod, tcpSocket.port));
    const url = `http://${pod.address}:${portOf(pod, httpGet.port)}${httpGet.path}`;
    return (await this.hostOf(pod).run(['curl', '--noproxy', '*', '-fm', String(timeoutSeconds), url])).code === 0;
  }

  async stop(): Promise<void> {
    await killAll(this.containers.values());
    await this.network?.stop();
  }

  private async untilReady(pod: Pod): Promise<void> {
    const ended = () => this.workloads.find(({ name }) => this.containers.get(name)?.child.exitCode !== null);
    const isOver = async () => ended() ?? this.passes(pod, 'readinessProbe');
    const outcome = await waitFor(pod.name, isOver, { timeoutMs: 200_000, intervalMs: 250 }).catch(() => pod);
    if (outcome === true) return;
    const { stdout, stderr } = this.containers.get(outcome.name)?.output ?? {};
    throw new Error(`${outcome.name} did not get ready:\n${stdout}${stderr}`);
  }

  private expose({ metadata, spec }: Manifest, number: number): { names: string[][]; translations: string[] } {
    const pods = this.pods.filter(({ labels }) => selects({ matchLabels: spec.selector }, labels));
    const names = ['', '.mft', '.mft.svc', '.mft.svc.cluster.local'].map((domain) => metadata.name + domain);
    if (spec.clusterIP === 'None') {
      if (!spec.publishNotReadyAddresses) throw new Error(`${metadata.name} would name only pods that are ready`);
      return { names: pods.map(({ address }) => [address, ...names]), translations: [] };
    }
    const address = metadata.annotations?.[ADDRESS] ?? `10.96.0.${number + 1}`;
    // Always the first pod, so that a test knows which one serves it.
    const translations = pods
      .slice(0, 1)
      .flatMap((pod) =>
        spec.ports.map(
          ({ port, targetPort }: Manifest) =>
            `ip daddr ${address} tcp dport ${port} dnat to ${pod.address}:${portOf(pod, targetPort)}`,
        ),
      );
    return { names: [[address, ...names]], translations };
  }

  private start(pod: Pod, container: Manifest, key = pod.name): Container {
    const image = findImage(this.images, container.image);
    const env = this.environmentOf(pod, container);
    const expand = (word: string) =>
      word.replace(/\$\$|\$\((\w+)\)/g, (all, name) => (name ? (env[name] ?? all) : '$'));
    const mounts = (container.volumeMounts ?? []).map(({ name, mountPath, readOnly }: Manifest) => ({
      source: this.volumes.folderOf(pod, name),
      target: mountPath,
      readOnly,
    }));
    const started = startContainer({
      name: pod.name,
      host: this.hostOf(pod),
      image,
      command: [...(container.command ?? image.entrypoint), ...(container.args ?? [])].map(expand),
      env,
      user: pod.spec.securityContext.runAsUser,
      group: pod.spec.securityContext.runAsGroup,
      mounts: [...mounts, { source: this.network.hostsFile, target: '/etc/hosts', readOnly: true }],
    });
    this.containers.set(key, started);
    return started;
  }

  private environmentOf(pod: Pod, { env = [], envFrom = [] }: Manifest): Record<string, string> {
    const secret = ({ name }: Manifest) => decoded(named(this.manifests, 'Secret', name));
    const resolve = ({ fieldRef, secretKeyRef }: Manifest) =>
      fieldRef
        ? valueOf({ 'metadata.name': pod.name }, fieldRef.fieldPath)
        : valueOf(secret(secretKeyRef), secretKeyRef.key);
    return Object.fromEntries([
      ...envFrom.flatMap(({ secretRef }: Manifest) => Object.entries(secret(secretRef))),
      ...env.map(({ name, value, valueFrom }: Manifest) => [name, value ?? resolve(valueFrom)]),
    ]);
  }
}
