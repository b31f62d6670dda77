import { openListenersOf } from '@quayside/contracts';
import type { EdgeAdministration } from '@quayside/contracts/admin/v1/edge';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Violation } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { parseAddresses } from '@quayside/rpc';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { listenerViolations } from '../sites/listener.policy.ts';

const ADMIN_PORTS = ['port', 'grpcPort'] as const;

/** The mistakes in how a site uses edges. Its own listeners, which give the defaults, have none. */
export function* edgeViolations(site: Site, highest: number): Generator<Violation> {
  const { edge } = site;
  if (!edge) return;
  for (const [index, text] of edge.addresses.entries()) {
    const message = addressProblem(text);
    if (message) yield { field: `edge.addresses[${index}]`, message };
  }
  // The outside ports follow the rules for a site's own.
  const { sftp, ftp, ftpsExplicit, ftpsImplicit, http, https, passive } = edge;
  const ftpOptions = site.ftpOptions && { ...site.ftpOptions, passive };
  const httpOptions = edge.enabled && site.http?.enabled && http?.enabled ? site.httpOptions : undefined;
  const outside = { ...site, sftp, ftp, ftpsExplicit, ftpsImplicit, http, https, ftpOptions, httpOptions };
  for (const { field, message } of listenerViolations(outside, highest)) {
    if (field === 'trustedProxies') yield { field, message };
    else if (field.startsWith('httpOptions'))
      yield { field: 'edge.https.enabled', message: 'is needed, since HTTP redirects to it' };
    else yield { field: `edge.${field.replace('ftpOptions.', '')}`, message };
  }
}

/** Outside ports are unique among all edges, since two names may stand for the same one. */
export function edgePortClashes(site: Site, other: Site): Violation[] {
  const theirs = openListenersOf(other, 'edge').map(({ port }) => port);
  return clashesWith(site, theirs, (port) => `the site "${other.name}" has the outside port ${port}; choose another`);
}

export function administrationClashes(site: Site, administration?: EdgeAdministration): Violation[] {
  const taken = administration?.enabled ? ADMIN_PORTS.map((name) => administration[name]) : [];
  return clashesWith(site, taken, (port) => `remote administration has the outside port ${port}; choose another`);
}

export function* administrationViolations(
  administration: EdgeAdministration | undefined,
  sites: readonly Site[],
): Generator<Violation> {
  if (!administration?.enabled) return;
  const at = 'edgeAdministration';
  const { port, grpcPort } = administration;
  if (port === undefined && grpcPort === undefined)
    yield { field: `${at}.port`, message: 'give port, grpcPort or both' };
  else if (port === grpcPort) yield { field: `${at}.grpcPort`, message: 'must differ from port' };
  for (const name of ADMIN_PORTS) {
    const wanted = administration[name];
    const site = sites.find((each) => openListenersOf(each, 'edge').some((route) => route.port === wanted));
    const holder = Object.values(SERVICE_PORTS.edge).includes(wanted ?? 0)
      ? 'an edge itself'
      : site && `the site "${site.name}"`;
    if (holder) yield { field: `${at}.${name}`, message: `${holder} has port ${wanted}; choose another` };
  }
}

function clashesWith(site: Site, taken: readonly unknown[], describe: (port: number) => string): Violation[] {
  return openListenersOf(site, 'edge')
    .filter(({ port }) => taken.includes(port))
    .map(({ name, port }) => ({ field: `edge.${name}.port`, message: describe(port) }));
}

function addressProblem(text: string): string | undefined {
  const [address, ...more] = parseAddresses(text) ?? [];
  if (!address || more.length > 0) return `expected one host:port, such as edge.example.com:${SERVICE_PORTS.edge.rpc}`;
  return isRefusedAddress(address.host) ? 'cannot name a link-local or cloud metadata address' : undefined;
}
