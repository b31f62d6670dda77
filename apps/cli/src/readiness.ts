import { get } from 'node:http';
import { insidePortOf, type Component } from '@quayside/service/ports';

/** Asks a service of this machine's instance. That needs no token, and works while the admin service is down. */
export function isServiceReady(service: Component, replica: number, portOffset: number): Promise<boolean> {
  const port = insidePortOf(service, 'ops', replica) + portOffset;
  return new Promise((resolve) => {
    const options = { host: '127.0.0.1', port, path: '/readyz', agent: false, signal: AbortSignal.timeout(3000) };
    get(options, (response) => resolve(response.resume().statusCode === 200)).on('error', () => resolve(false));
  });
}
