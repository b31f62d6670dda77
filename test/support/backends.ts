import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { create, type DescService, type MessageInitShape } from '@bufbuild/protobuf';
import { SERVICE_NAMES, type ServiceName } from '@quayside/contracts';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import {
  Authority,
  EmbeddedNats,
  EmbeddedPostgres,
  ensureFirstAdministrator,
  ensureMasterKey,
  Supervised,
  type FirstAdministrator,
} from '@quayside/embedded';
import type { CallOptions, Client } from '@quayside/rpc';
import type { Peers, RunningService, ServiceDefinition } from '@quayside/service';
import { certificateNameOf, PORTS } from '@quayside/service/ports';
import { claimPortOffset } from './port-offsets.ts';
import { query } from './query.ts';
import { temporaryFolder } from './temporary-folder.ts';

export interface Backends {
  /** Every QUAYSIDE_* variable that any service needs. */
  readonly environment: Readonly<Record<string, string>>;
  readonly offset: number;
  /** The folder of the sites' roots. */
  readonly files: string;
  /** A folder that QUAYSIDE_LOCAL_FOLDERS lists. */
  readonly localFolder: string;
  readonly caFile: string;
  readonly administrator: FirstAdministrator;
  /** Each has `pid`, `stop()`, `start()` and `ready()`, and comes back by itself when it is killed. */
  readonly postgres: Supervised;
  readonly nats: Supervised;
  /** Starts a service in this process. It is stopped with the backends, if not before. */
  start(definition: ServiceDefinition, environment?: NodeJS.ProcessEnv): Promise<RunningService>;
  /** A client that calls with the certificate of `caller`. `holder` chooses among the services that have a contract. */
  client<Service extends DescService>(caller: ServiceName, service: Service, holder?: ServiceName): Client<Service>;
  /** A client of public RPCs, which calls as the admin service does for an administrator. */
  adminClient<Service extends DescService>(
    service: Service,
    actor?: MessageInitShape<typeof ActorSchema>,
  ): Client<Service>;
  /** Name tables with their schema: `auth.users`. */
  query<Row>(sql: string, parameters?: unknown[]): Promise<Row[]>;
  stop(): Promise<void>;
}

/** Real PostgreSQL and NATS, with certificates and secrets, for services that a test runs in its own process. */
export async function startBackends(): Promise<Backends> {
  const claim = await claimPortOffset();
  const folder = temporaryFolder('backends');
  const at = (name: string): string => join(folder, name);
  const database = new EmbeddedPostgres(at('postgres'), PORTS.postgres + claim.offset);
  const broker = new EmbeddedNats(at('nats'), PORTS.nats + claim.offset, process.env.QUAYSIDE_NATS_SERVER);
  const [postgres, nats] = [new Supervised(database), new Supervised(broker)];
  postgres.start();
  nats.start();

  await new Authority(at('tls'), at('ca.key')).ensure([
    ...[...SERVICE_NAMES, 'edge' as const].map((name) => ({
      name,
      commonName: name,
      hosts: [certificateNameOf(name)],
      isClient: true,
    })),
    { name: 'api', commonName: 'Quayside admin API', hosts: ['localhost', '127.0.0.1', '::1'], isClient: false },
  ]);
  ensureMasterKey(at('master.key'));
  for (const name of ['files', 'local']) mkdirSync(at(name));
  const environment = {
    QUAYSIDE_PORT_OFFSET: String(claim.offset),
    QUAYSIDE_DATABASE_URL: database.url,
    QUAYSIDE_NATS_URL: broker.url,
    QUAYSIDE_TLS_FOLDER: at('tls'),
    QUAYSIDE_FILES: at('files'),
    QUAYSIDE_LOCAL_FOLDERS: at('local'),
    QUAYSIDE_LOG_LEVEL: process.env.QUAYSIDE_LOG_LEVEL ?? 'error',
    QUAYSIDE_MASTER_KEY_FILE: at('master.key'),
    QUAYSIDE_BOOTSTRAP_ADMIN_FILE: at('admin.json'),
    QUAYSIDE_ADMIN_CERT_FILE: at('tls/api.crt'),
    QUAYSIDE_ADMIN_KEY_FILE: at('tls/api.key'),
  };
  // Nest is slow to load, and tests that only drive a whole instance do not need it.
  const { Peers, Settings, startService } = await import('@quayside/service');
  await Promise.all([postgres.ready(), nats.ready()]);

  const services = new Set<RunningService>();
  const callers = new Map<ServiceName, Peers>();
  const peersOf = (caller: ServiceName): Peers => {
    const peers = callers.get(caller) ?? new Peers(new Settings(caller, environment));
    callers.set(caller, peers);
    return peers;
  };
  return {
    environment,
    offset: claim.offset,
    files: at('files'),
    localFolder: at('local'),
    caFile: at('tls/ca.crt'),
    administrator: ensureFirstAdministrator(at('admin.json')),
    postgres,
    nats,
    async start(definition, more) {
      const started = await startService(definition, { ...environment, ...more });
      const service: RunningService = {
        ...started,
        stop: async () => (services.delete(service) ? started.stop() : undefined),
      };
      services.add(service);
      return service;
    },
    client: (caller, service, holder) => peersOf(caller).client(service, holder),
    adminClient(service, actor = { administrator: 'admin' }) {
      const calls = service.methods.map((method) => [
        method.localName,
        (request: MessageInitShape<typeof method.input>, options?: CallOptions) =>
          peersOf('admin').forward(method, create(method.input, request), create(ActorSchema, actor), options),
      ]);
      return Object.fromEntries(calls) as Client<typeof service>;
    },
    query: (sql, parameters) => query(database.url, sql, parameters),
    async stop() {
      for (const peers of callers.values()) peers.onApplicationShutdown();
      try {
        await Promise.all([...services].map((service) => service.stop()));
      } finally {
        await Promise.all([postgres.stop(), nats.stop()]);
        claim.release();
      }
    },
  };
}
