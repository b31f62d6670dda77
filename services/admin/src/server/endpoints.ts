import { openListenersOf } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { PORTS } from '@quayside/service/ports';

/** The ports that clients of a site and of the admin API use. */
export function endpointsOf(site: Site, portOffset: number, where: 'gateway' | 'edge'): Record<string, number> {
  const listeners = openListenersOf(site, where).map(
    ({ name, port }) => [name === 'ftpsExplicit' ? 'ftp' : name, port] as const,
  );
  const ports = [...listeners, ['admin', PORTS.admin], ['grpc', PORTS.grpc]] as const;
  return Object.fromEntries(ports.map(([name, port]) => [name, port + portOffset]));
}
