import type { Site } from './gen/quayside/admin/v1/sites_pb.ts';

export const LISTENER_NAMES = ['sftp', 'ftp', 'ftpsExplicit', 'ftpsImplicit', 'http', 'https'] as const;
export type ListenerName = (typeof LISTENER_NAMES)[number];

export interface OpenListener {
  readonly name: ListenerName;
  /** Before the port offset. */
  readonly port: number;
  readonly proxyProtocol: boolean;
}

/** The listeners that are switched on, in a site whose defaults are filled in. */
export function openListenersOf(site: Site): OpenListener[] {
  return LISTENER_NAMES.flatMap((name) => {
    const { enabled, port, proxyProtocol = false } = site[name] ?? {};
    return enabled && port !== undefined ? { name, port, proxyProtocol } : [];
  });
}
