import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import type { Settings } from '@quayside/service';
import { PORTS } from '@quayside/service/ports';

type Place = ReturnType<Settings['publicPort']>;

/** Before the offset. */
export function adminPortsOf(settings: Settings): { admin: number; grpc: number } {
  return {
    admin: settings.integer('ADMIN_HTTPS_PORT', PORTS.admin),
    grpc: settings.integer('ADMIN_GRPC_PORT', PORTS.grpc),
  };
}

/** One for each address of QUAYSIDE_ADMIN_LISTEN. */
export function placesOf(settings: Settings, name: 'admin' | 'grpc'): [Place, ...Place[]] {
  const usual = settings.publicPort(adminPortsOf(settings)[name]);
  const hosts = settings.optional('ADMIN_LISTEN')?.match(/[^,\s]+/g) ?? [];
  const [first = usual, ...more] = hosts.map((host) => ({ ...usual, host }));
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
