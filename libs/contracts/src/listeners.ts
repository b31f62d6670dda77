import type { Site } from './gen/quayside/admin/v1/sites_pb.ts';

export const LISTENER_NAMES = ['sftp', 'ftp', 'ftpsExplicit', 'ftpsImplicit', 'http', 'https'] as const;
export type ListenerName = (typeof LISTENER_NAMES)[number];

export interface OpenListener {
  readonly name: ListenerName;
  /** Before the port offset. */
  readonly port: number;
  readonly proxyProtocol: boolean;
}

/**
 * The listeners that are switched on, in a site whose defaults are filled in. At an edge, each has a second switch.
 * A stopped site has none.
 */
export function openListenersOf(site: Site, where: 'gateway' | 'edge' = 'gateway'): OpenListener[] {
  if (site.isStopped) return [];
  if (where === 'gateway') return switchedOn(site);
  const routed = site.edge?.enabled ? switchedOn(site.edge) : [];
  return routed.filter(({ name }) => site[name]?.enabled);
}

function switchedOn(listeners: Pick<Site, ListenerName>): OpenListener[] {
  return LISTENER_NAMES.flatMap((name) => {
    const { enabled, port, proxyProtocol = false } = listeners[name] ?? {};
    return enabled && port !== undefined ? { name, port, proxyProtocol } : [];
  });
}
