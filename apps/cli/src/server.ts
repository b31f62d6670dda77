import { readFileSync } from 'node:fs';
import { readIfPresent, type FirstAdministrator } from '@quayside/embedded';
import { messageOf, QuaysideError } from '@quayside/errors';
import { PORTS } from '@quayside/service/ports';
import { Home } from './home.ts';

/** The global options, as `command.optsWithGlobals()` gives them. */
export interface ServerOptions {
  readonly server?: string;
  readonly token?: string;
  readonly ca?: string;
}

export interface Server {
  /** `host:port` of the admin gRPC API. */
  readonly server: string;
  /** The authority to trust. Without one, the system's are trusted. */
  readonly ca?: Buffer;
}

/** The server that a command talks to. */
export function findServer({ server, ca }: ServerOptions, home = new Home()): Server {
  if (server) return { server, ca: ca ? readAuthority(ca) : undefined };
  const instance = home.runningInstance();
  if (!instance) throw notRunning(home);
  return {
    server: hostAndPort(instance.host, PORTS.grpc + instance.portOffset),
    ca: readAuthority(ca || home.path('ca')),
  };
}

/** The home's own token is never sent to a server that --server names. */
export function findToken({ server, token }: ServerOptions, home = new Home()): string {
  // A Kubernetes Secret that was made from a file keeps the file's last line break.
  if (token) return token.trim();
  if (server) throw new QuaysideError('invalid', '--server needs an API token: give --token or QUAYSIDE_TOKEN');
  return tokenOf(home);
}

export function notRunning(home: Home): QuaysideError {
  const advice = 'Start it with "quayside up", or name another instance with QUAYSIDE_HOME or --server.';
  return new QuaysideError('unavailable', `Quayside is not running in ${home.folder}. ${advice}`);
}

/** The public ports, unless the site "default" has been given others. */
export function defaultEndpoints(portOffset: number): Record<string, number> {
  const names = ['sftp', 'ftp', 'ftpsImplicit', 'https', 'admin', 'grpc'] as const;
  return Object.fromEntries(names.map((name) => [name, PORTS[name] + portOffset]));
}

export function hostAndPort(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function tokenOf(home: Home): string {
  const text = readIfPresent(home.path('administrator'));
  if (text) return (JSON.parse(text) as FirstAdministrator).token;
  throw new QuaysideError(
    'unauthenticated',
    `${home.path('administrator')} is missing: give --token or QUAYSIDE_TOKEN`,
  );
}

function readAuthority(path: string): Buffer {
  let content: Buffer;
  try {
    content = readFileSync(path);
  } catch (cause) {
    throw new QuaysideError('invalid', `Cannot read the CA certificate: ${messageOf(cause)}`, { cause });
  }
  if (content.includes('-----BEGIN CERTIFICATE-----')) return content;
  throw new QuaysideError('invalid', `${path} holds no certificate in PEM form`);
}
