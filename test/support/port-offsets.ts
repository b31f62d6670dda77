import { randomInt } from 'node:crypto';
import { createServer, type Server } from 'node:net';
import { isPortFree } from '@quayside/embedded';
import { insidePorts, PORTS } from '@quayside/service/ports';

const FIRST_OFFSET = 10_000;
/** The highest port stays below 32768, where Linux begins to give out ports by itself. */
const OFFSETS = 70;
/** Whoever listens on this port, shifted, owns the offset. No port of the product ends in 00. */
const CLAIM_PORT = 9400;

export interface PortClaim {
  readonly offset: number;
  release(): void;
}

/** An offset that no other test on this machine gets until it is released or this process ends. */
export async function claimPortOffset(): Promise<PortClaim> {
  const ports = [...Object.values(PORTS), ...insidePorts().map(({ port }) => port)];
  const first = randomInt(OFFSETS);
  for (let step = 0; step < OFFSETS; step++) {
    const index = (first + step) % OFFSETS;
    // No two offsets are 1000 apart, as HTTPS and the admin API are.
    const offset = FIRST_OFFSET + Math.floor(index / 10) * 2000 + (index % 10) * 100;
    const claim = await tryToListen(CLAIM_PORT + offset);
    if (!claim) continue;
    const free = await Promise.all(ports.map((port) => isPortFree('127.0.0.1', port + offset)));
    if (free.every(Boolean)) return { offset, release: () => void claim.close() };
    claim.close();
  }
  throw new Error('Every port offset for tests is taken');
}

function tryToListen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.on('error', () => resolve(undefined)).listen(port, '127.0.0.1', () => resolve(server));
  });
}
