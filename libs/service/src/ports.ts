import type { ServiceName } from '@quayside/contracts';

/** What `quayside serve` runs. The edge is no service of the inside: it makes no calls, and takes none. */
export type Component = ServiceName | 'edge';

/**
 * Every port before the offset. Only HTTPS and the admin API end in the same two digits, so offsets that are multiples
 * of 100 clash only if they are 1000 apart.
 */
export const PORTS = {
  sftp: 2222,
  ftp: 2121,
  ftpsImplicit: 2990,
  http: 8080,
  https: 8443,
  admin: 9443,
  grpc: 9444,
  postgres: 9450,
  nats: 9451,
} as const;

/** `rpc` takes calls from other services, or at the edge their links; `ops` serves /healthz, /readyz and /metrics. */
export const SERVICE_PORTS: Record<Component, { readonly rpc: number; readonly ops: number }> = {
  gateway: { rpc: 9460, ops: 9470 },
  auth: { rpc: 9461, ops: 9471 },
  vfs: { rpc: 9462, ops: 9472 },
  rules: { rpc: 9463, ops: 9473 },
  keys: { rpc: 9464, ops: 9474 },
  audit: { rpc: 9465, ops: 9475 },
  admin: { rpc: 9466, ops: 9476 },
  edge: { rpc: 9467, ops: 9477 },
};

/** Replicas on one machine have their inside ports this far apart. */
const REPLICA_STEP = 20;

/** Before the offset. */
export function insidePortOf(component: Component, kind: 'rpc' | 'ops', replica = 0): number {
  return SERVICE_PORTS[component][kind] + replica * REPLICA_STEP;
}

/** Those of the two replicas that `quayside up --cluster` runs, before the offset. */
export function insidePorts(): { component: Component; kind: 'rpc' | 'ops'; replica: number; port: number }[] {
  return (Object.keys(SERVICE_PORTS) as Component[]).flatMap((component) =>
    [0, 1].flatMap((replica) =>
      (['rpc', 'ops'] as const).map((kind) => ({
        component,
        kind,
        replica,
        port: insidePortOf(component, kind, replica),
      })),
    ),
  );
}

/** The name that a service's certificate must hold, wherever the service runs. */
export function certificateNameOf(service: Component): string {
  return `${service}.quayside.internal`;
}
