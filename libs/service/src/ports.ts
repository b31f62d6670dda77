import type { ServiceName } from '@quayside/contracts';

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

/** `rpc` takes calls from other services; `ops` serves /healthz, /readyz and /metrics. */
export const SERVICE_PORTS: Record<ServiceName, { readonly rpc: number; readonly ops: number }> = {
  gateway: { rpc: 9460, ops: 9470 },
  auth: { rpc: 9461, ops: 9471 },
  vfs: { rpc: 9462, ops: 9472 },
  rules: { rpc: 9463, ops: 9473 },
  keys: { rpc: 9464, ops: 9474 },
  audit: { rpc: 9465, ops: 9475 },
  admin: { rpc: 9466, ops: 9476 },
};

/** The name that a service's certificate must hold, wherever the service runs. */
export function certificateNameOf(service: ServiceName): string {
  return `${service}.quayside.internal`;
}
