import { join } from 'node:path';
import type { ServiceName } from '@quayside/contracts';
import type { Home } from '../home.ts';

export interface Wiring {
  readonly home: Home;
  readonly listen: string;
  readonly portOffset: number;
  readonly databaseUrl: string;
  readonly natsUrl: string;
}

const FROM_THE_SYSTEM = /^(PATH|TZ|LANG|LC_\w+|TMPDIR|UV_THREADPOOL_SIZE|SSL_CERT_\w+|NODE_(OPTIONS|EXTRA_CA_CERTS))$/;
/** Variables of the command itself, which mean nothing to a service. */
const OF_THE_COMMAND = /^QUAYSIDE_(HOME|SERVER|TOKEN|CA_FILE|TLS_VERSIONS|TLS_CIPHERS|NATS_SERVER)$/;
/** Variables for `quayside serve`. On one machine they are not the operator's to set. */
const SET_BY_UP = /^QUAYSIDE_([A-Z]+_ADDRESS|INSIDE_LISTEN|TLS_FOLDER|BOOTSTRAP_ADMIN_FILE|ADMIN_(CERT|KEY)_FILE)$/;

/** Variables that only some services get. */
const RESTRICTED: readonly [RegExp, (service: ServiceName) => boolean][] = [
  [/^(QUAYSIDE_DATABASE_|PG)/, (service) => service !== 'gateway'],
  [/^QUAYSIDE_MASTER_KEY/, (service) => service === 'keys'],
  [/^QUAYSIDE_BOOTSTRAP_/, (service) => service === 'auth'],
  [/^QUAYSIDE_ADMIN_(CERT|KEY)_FILE$/, (service) => service === 'admin'],
];

/** All that the process of these services is told. The rest of the operator's environment may hold secrets. */
export function environmentOf(services: readonly ServiceName[], wiring: Wiring): NodeJS.ProcessEnv {
  const { home } = wiring;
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
    QUAYSIDE_LISTEN: wiring.listen,
    QUAYSIDE_PORT_OFFSET: String(wiring.portOffset),
    QUAYSIDE_DATABASE_URL: wiring.databaseUrl,
    QUAYSIDE_NATS_URL: wiring.natsUrl,
    QUAYSIDE_TLS_FOLDER: home.path('tls'),
    QUAYSIDE_BOOTSTRAP_ADMIN_FILE: home.path('administrator'),
    QUAYSIDE_ADMIN_CERT_FILE: join(home.path('tls'), 'api.crt'),
    QUAYSIDE_ADMIN_KEY_FILE: join(home.path('tls'), 'api.key'),
  };
  const isNeeded = (name: string): boolean =>
    RESTRICTED.every(([pattern, needs]) => !pattern.test(name) || services.some(needs));
  return Object.fromEntries(Object.entries(all).filter(([name]) => isNeeded(name)));
}

export function ignoredVariables(): string[] {
  return Object.keys(process.env).filter((name) => SET_BY_UP.test(name));
}
