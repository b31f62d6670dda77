import { openListenersOf } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Settings } from '@quayside/service';
import { adminPortsOf } from './admin-ports.ts';

/** The ports that clients of a site and of the admin API use. */
export function endpointsOf(
  site: Site | undefined,
  settings: Settings,
  where: 'gateway' | 'edge',
): Record<string, number> {
  const listeners = (site ? openListenersOf(site, where) : []).map(
    ({ name, port }) => [name === 'ftpsExplicit' ? 'ftp' : name, port] as const,
  );
  const ports = [...listeners, ...Object.entries(adminPortsOf(settings))];
  return Object.fromEntries(ports.map(([name, port]) => [name, port + settings.portOffset]));
}
