import type { Manifest } from './helm.ts';

/** Something with an address. What has no namespace is outside the cluster. */
export interface Peer {
  readonly address: string;
  readonly namespace?: string;
  readonly labels: Record<string, string>;
}

export interface Pod extends Peer {
  readonly name: string;
  readonly component: string;
  /** The Deployment, StatefulSet, Job or Pod that it comes from. */
  readonly owner: Manifest;
  readonly spec: Manifest;
}

/** The pods that the controllers would make, each with an address. */
export function podsOf(manifests: Manifest[]): Pod[] {
  const owners = manifests.filter(({ kind }) => ['Deployment', 'StatefulSet', 'Job', 'Pod'].includes(kind));
  let count = 0;
  return owners.flatMap((owner) => {
    const { metadata, spec } = owner.spec.template ?? owner;
    return Array.from({ length: owner.spec.replicas ?? 1 }, (_, number) => {
      const name = `${owner.metadata.name}-${number}`;
      const labels = { ...metadata.labels };
      if (owner.kind === 'StatefulSet') labels['statefulset.kubernetes.io/pod-name'] = name;
      const component = labels['app.kubernetes.io/component'];
      return { name, component, owner, spec, labels, namespace: 'mft', address: `10.244.${++count}.2` };
    });
  });
}

export function selects({ matchLabels = {}, matchExpressions = [] }: Manifest, labels: Peer['labels']): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }: Manifest) => {
      if (operator !== 'In') throw new Error(`The tests do not know the operator ${operator}`);
      return values.includes(labels[key]);
    })
  );
}

/** The number of a port of the pod, which may be given by name. */
export function portOf({ spec }: Pod, port: string | number): number {
  if (typeof port === 'number') return port;
  const found = spec.containers.flatMap(({ ports = [] }) => ports).find(({ name }: Manifest) => name === port);
  if (!found) throw new Error(`The pod has no port ${port}`);
  return found.containerPort;
}
