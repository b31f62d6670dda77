import { BlockList } from 'node:net';
import { ofKind, type Manifest } from './helm.ts';
import { selects, type Peer } from './pods.ts';

export type PortRange = [first: number, last: number];

export const EVERY_PORT: PortRange = [1, 65_535];

/** The ports on which `from` may open a connection to `to`, by the rules of the NetworkPolicy API. */
export function openPorts(manifests: Manifest[], from: Peer, to: Peer, protocol = 'TCP'): PortRange[] {
  const policies = ofKind(manifests, 'NetworkPolicy');
  const inward = permitted(policies, 'Ingress', to, from, protocol);
  const both = permitted(policies, 'Egress', from, to, protocol).flatMap(([a, b]) =>
    inward.map(([c, d]): PortRange => [Math.max(a, c), Math.min(b, d)]),
  );
  const distinct = new Map(both.filter(([first, last]) => first <= last).map((range) => [range.join(), range]));
  return [...distinct.values()].toSorted(([a], [b]) => a - b);
}

function permitted(policies: Manifest[], type: string, own: Peer, other: Peer, protocol: string): PortRange[] {
  const binding = policies.filter(
    ({ metadata, spec }) =>
      metadata.namespace === own.namespace && spec.policyTypes.includes(type) && selects(spec.podSelector, own.labels),
  );
  if (binding.length === 0) return [EVERY_PORT];
  return binding
    .flatMap(({ spec }) => spec[type.toLowerCase()] ?? [])
    .filter((rule) => {
      const peers = (type === 'Ingress' ? rule.from : rule.to) ?? [];
      return peers.length === 0 || peers.some((peer: Manifest) => covers(peer, other, own.namespace));
    })
    .flatMap(({ ports }): PortRange[] =>
      ports?.length
        ? ports
            .filter((port: Manifest) => (port.protocol ?? 'TCP') === protocol)
            .map(({ port, endPort = port }: Manifest) => [port, endPort])
        : [EVERY_PORT],
    );
}

/** Some network plug-ins apply an `ipBlock` to pods too, so this does. */
function covers({ ipBlock, namespaceSelector, podSelector = {} }: Manifest, peer: Peer, namespace?: string): boolean {
  if (ipBlock) return holds([ipBlock.cidr], peer.address) && !holds(ipBlock.except ?? [], peer.address);
  if (!peer.namespace || !selects(podSelector, peer.labels)) return false;
  if (!namespaceSelector) return peer.namespace === namespace;
  return selects(namespaceSelector, { 'kubernetes.io/metadata.name': peer.namespace });
}

function holds(ranges: string[], address: string): boolean {
  const list = new BlockList();
  for (const [network = '', bits] of ranges.map((range) => range.split('/'))) list.addSubnet(network, Number(bits));
  return list.check(address);
}
