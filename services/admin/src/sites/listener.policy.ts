import { isIP, isIPv4 } from 'node:net';
import { LISTENER_NAMES, openListenersOf, type ListenerName, type OpenListener } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Violation } from '@quayside/errors';
import { parseAddress } from '@quayside/ip-rules';
import { AddressList } from '@quayside/proxy-protocol';
import { insidePorts, PORTS } from '@quayside/service/ports';

const OWN_PORTS: readonly number[] = [
  PORTS.admin,
  PORTS.grpc,
  PORTS.postgres,
  PORTS.nats,
  ...insidePorts().map(({ port }) => port),
];
const SHARING: readonly ListenerName[] = ['ftp', 'ftpsExplicit'];

/** The mistakes in a site's own listeners. `highest` is the last port that the offset leaves room for. */
export function* listenerViolations(site: Site, highest: number, adminPorts: number[] = []): Generator<Violation> {
  const open = openListenersOf(site);
  for (const name of LISTENER_NAMES) {
    const { enabled, port } = site[name] ?? {};
    const message =
      port === undefined ? enabled && 'is required while the listener is on' : portProblem(port, highest, adminPorts);
    if (message) yield { field: `${name}.port`, message };
  }
  for (const [index, listener] of open.entries()) {
    const earlier = open.slice(0, index).find(({ port }) => port === listener.port);
    if (earlier) yield* sharingViolations(listener, earlier);
  }
  yield* passiveViolations(site, highest);
  yield* proxyViolations(site);
  if (site.httpOptions?.redirectToHttps && !site.https?.enabled) {
    yield { field: 'httpOptions.redirectToHttps', message: 'needs the HTTPS listener, which is off' };
  }
}

/** Sites may share a passive range, as a port of it is taken only for one transfer. */
export function portClashes(site: Site, other: Site): Violation[] {
  const theirs = shareAddress(site, other) ? openListenersOf(other) : [];
  return openListenersOf(site)
    .filter(({ port }) => theirs.some((each) => each.port === port))
    .map(({ name, port }) => ({
      field: `${name}.port`,
      message: `the site "${other.name}" has port ${port}; choose another`,
    }));
}

export function addressViolations({ addresses }: Site): Violation[] {
  return addresses.flatMap((address, index) => {
    const field = `addresses[${index}]`;
    if (!isIP(address) || /^[0:.]+$/.test(address)) {
      return { field, message: "expected one IP address of the gateway's machine; for all, leave the list empty" };
    }
    return addresses.findIndex((each) => isSameAddress(each, address)) < index
      ? { field, message: 'is given twice' }
      : [];
  });
}

/** A site with no list may be on every address. */
function shareAddress({ addresses: these }: Site, { addresses: those }: Site): boolean {
  return (
    these.length === 0 || those.length === 0 || these.some((one) => those.some((each) => isSameAddress(one, each)))
  );
}

function isSameAddress(one: string, other: string): boolean {
  return parseAddress(one)?.join() === parseAddress(other)?.join();
}

function portProblem(port: number, highest: number, adminPorts: number[]): string | undefined {
  if ([...OWN_PORTS, ...adminPorts].includes(port)) return `Quayside itself uses port ${port}; choose another`;
  return port > highest ? `expected at most ${highest}, since the port offset is added` : undefined;
}

function* sharingViolations({ name, port, proxyProtocol }: OpenListener, earlier: OpenListener): Generator<Violation> {
  if (!SHARING.includes(name) || !SHARING.includes(earlier.name)) {
    yield { field: `${name}.port`, message: `${earlier.name} has port ${port}; choose another` };
  } else if (proxyProtocol !== earlier.proxyProtocol) {
    yield { field: `${name}.proxyProtocol`, message: `must be as for ${earlier.name}, which shares its port` };
  }
}

function* passiveViolations({ ftpOptions }: Site, highest: number): Generator<Violation> {
  const { address, minPort, maxPort } = ftpOptions?.passive ?? {};
  const at = 'ftpOptions.passive';
  if (address !== undefined && (!isIPv4(address) || address === '0.0.0.0')) {
    yield { field: `${at}.address`, message: 'expected the IPv4 address at which clients reach the site, not a name' };
  }
  if (minPort === undefined && maxPort === undefined) return;
  if (minPort === undefined || maxPort === undefined) {
    yield {
      field: `${at}.${minPort === undefined ? 'minPort' : 'maxPort'}`,
      message: 'a range needs both of its ends',
    };
  } else if (maxPort < minPort) {
    yield { field: `${at}.maxPort`, message: `expected at least minPort, ${minPort}` };
  } else if (maxPort > highest) {
    yield { field: `${at}.maxPort`, message: `expected at most ${highest}, since the port offset is added` };
  }
}

function* proxyViolations(site: Site): Generator<Violation> {
  for (const [index, entry] of site.trustedProxies.entries()) {
    if (AddressList.isEntry(entry)) continue;
    yield { field: `trustedProxies[${index}]`, message: 'expected an IP address, or a range such as 192.0.2.0/24' };
  }
  const isUsed = site.ftpOptions?.passive?.proxyProtocol || openListenersOf(site).some((each) => each.proxyProtocol);
  if (isUsed && site.trustedProxies.length === 0) {
    yield { field: 'trustedProxies', message: 'must list the proxies, since proxyProtocol is on' };
  }
}
