import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { QuaysideError } from '@quayside/errors';
import type { Settings } from '@quayside/service';
import { PORTS } from '@quayside/service/ports';

type Place = ReturnType<Settings['publicPort']>;

/** Before the offset. */
export function adminPortsOf(settings: Settings): { admin: number; grpc: number } {
  const highest = 65_535 - settings.portOffset;
  const portOf = (name: string, usual: number): number => {
    const port = settings.integer(name, usual);
    if (port >= 1 && port <= highest) return port;
    throw new QuaysideError('invalid', `QUAYSIDE_${name} must be a port from 1 to ${highest}, not ${port}`);
  };
  const [admin, grpc] = [portOf('ADMIN_HTTPS_PORT', PORTS.admin), portOf('ADMIN_GRPC_PORT', PORTS.grpc)];
  if (admin !== grpc) return { admin, grpc };
  throw new QuaysideError('invalid', `QUAYSIDE_ADMIN_HTTPS_PORT and QUAYSIDE_ADMIN_GRPC_PORT cannot both be ${admin}`);
}

/** One for each address of QUAYSIDE_ADMIN_LISTEN. */
export function placesOf(settings: Settings, name: 'admin' | 'grpc'): [Place, ...Place[]] {
  const usual = settings.publicPort(adminPortsOf(settings)[name]);
  const hosts = new Set(settings.optional('ADMIN_LISTEN')?.match(/[^,\s]+/g));
  const [first = usual, ...more] = [...hosts].map((host) => ({ ...usual, host }));
  return [first, ...more];
}

/** A server listens at one place. These hand it the connections at the others. */
export function listenAlsoAt(places: readonly Place[], take: (socket: Socket) => void): Promise<Server[]> {
  return Promise.all(
    places.map(async (place) => {
      const server = createServer({ noDelay: true }, take);
      await once(server.listen(place), 'listening');
      return server;
    }),
  );
}
