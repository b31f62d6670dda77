import { hostname } from 'node:os';
import { delimiter, join } from 'node:path';
import { SERVICE_NAMES } from '@quayside/contracts';
import { insidePortOf, type Component } from '@quayside/service/ports';
import type { Home } from '../home.ts';

export interface Wiring {
  readonly home: Home;
  readonly listen: string;
  readonly portOffset: number;
  readonly databaseUrl: string;
  readonly natsUrl: string;
  /** The numbers of the processes that each service has. */
  readonly replicas: readonly number[];
  readonly hasEdge: boolean;
}

const FROM_THE_SYSTEM = /^(PATH|TZ|LANG|LC_\w+|TMPDIR|UV_THREADPOOL_SIZE|SSL_CERT_\w+|NODE_(OPTIONS|EXTRA_CA_CERTS))$/;
/** Variables of the command itself, which mean nothing to a service. */
const OF_THE_COMMAND = /^QUAYSIDE_(HOME|SERVER|TOKEN|CA_FILE|TLS_VERSIONS|TLS_CIPHERS|NATS_SERVER)$/;
/** Variables for `quayside serve`. On one machine they are not the operator's to set. */
const SET_BY_UP =
  /^QUAYSIDE_((?!PASSIVE)[A-Z]+_ADDRESS|INSIDE_LISTEN|TLS_FOLDER|BOOTSTRAP_ADMIN_FILE|ADMIN_(CERT_FILE|KEY_FILE|LISTEN|[A-Z]+_PORT)|REPLICA|SHARE_PORTS)$/;
/** All that an edge is told, besides what it gets from the system. */
const OF_THE_EDGE =
  /^QUAYSIDE_(LISTEN|PORT_OFFSET|TLS_FOLDER|REPLICA|NODE_NAME|SHARE_PORTS|DRAIN_SECONDS|LOG_LEVEL|MAX_CONNECTIONS|PASSIVE_\w+)$/;

/** Variables that only some services get. */
const RESTRICTED: readonly [RegExp, (service: Component) => boolean][] = [
  [/^(QUAYSIDE_DATABASE_|PG)/, (service) => service !== 'gateway'],
  [/^QUAYSIDE_MASTER_KEY/, (service) => service === 'keys'],
  [/^QUAYSIDE_BOOTSTRAP_/, (service) => service === 'auth'],
  [/^QUAYSIDE_ADMIN_(CERT|KEY)_FILE$/, (service) => service === 'admin'],
];

/** All that the process of these services is told. The rest of the operator's environment may hold secrets. */
export function environmentOf(services: readonly Component[], replica: number, wiring: Wiring): NodeJS.ProcessEnv {
  const { home } = wiring;
  const isEdge = services.includes('edge');
  const inherited = Object.entries(process.env).filter(
    ([name, value]) =>
      value &&
      (FROM_THE_SYSTEM.test(name) || /^(QUAYSIDE_|PG)/.test(name)) &&
      !OF_THE_COMMAND.test(name) &&
      !SET_BY_UP.test(name),
  );
  const all = {
    QUAYSIDE_FILES: home.path('files'),
    QUAYSIDE_MASTER_KEY_FILE: home.path('masterKey'),
    ...Object.fromEntries(inherited),
    QUAYSIDE_PRIVATE_PATHS: [home.folder, process.env.QUAYSIDE_MASTER_KEY_FILE, process.env.QUAYSIDE_PRIVATE_PATHS]
      .filter(Boolean)
      .join(delimiter),
    QUAYSIDE_LISTEN: wiring.listen,
    QUAYSIDE_PORT_OFFSET: String(wiring.portOffset),
    QUAYSIDE_DATABASE_URL: wiring.databaseUrl,
    QUAYSIDE_NATS_URL: wiring.natsUrl,
    QUAYSIDE_TLS_FOLDER: home.path(isEdge ? 'edge' : 'tls'),
    QUAYSIDE_BOOTSTRAP_ADMIN_FILE: home.path('administrator'),
    QUAYSIDE_ADMIN_CERT_FILE: join(home.path('tls'), 'api.crt'),
    QUAYSIDE_ADMIN_KEY_FILE: join(home.path('tls'), 'api.key'),
    ...(wiring.hasEdge && edgeVariables(wiring)),
    ...(wiring.replicas.length > 1 && clusterVariables(replica, wiring)),
  };
  const isNeeded = (name: string): boolean =>
    isEdge
      ? OF_THE_EDGE.test(name) || FROM_THE_SYSTEM.test(name)
      : RESTRICTED.every(([pattern, needs]) => !pattern.test(name) || services.some(needs));
  return Object.fromEntries(Object.entries(all).filter(([name]) => isNeeded(name)));
}

function edgeVariables(wiring: Wiring): NodeJS.ProcessEnv {
  const edges = [addressesOf('edge', wiring), process.env.QUAYSIDE_EDGES].filter(Boolean);
  return { QUAYSIDE_EDGES: edges.join(), QUAYSIDE_EDGE_ONLY: 'true' };
}

function clusterVariables(replica: number, wiring: Wiring): NodeJS.ProcessEnv {
  const addresses = SERVICE_NAMES.map((name) => [`QUAYSIDE_${name.toUpperCase()}_ADDRESS`, addressesOf(name, wiring)]);
  return {
    ...Object.fromEntries(addresses),
    QUAYSIDE_REPLICA: String(replica),
    QUAYSIDE_NODE_NAME: `${process.env.QUAYSIDE_NODE_NAME || hostname()}-${replica}`,
    QUAYSIDE_SHARE_PORTS: 'true',
  };
}

function addressesOf(component: Component, { replicas, portOffset }: Wiring): string {
  return replicas.map((replica) => `127.0.0.1:${insidePortOf(component, 'rpc', replica) + portOffset}`).join();
}

export function ignoredVariables(): string[] {
  return Object.keys(process.env).filter((name) => SET_BY_UP.test(name));
}
