import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { service } from '@quayside/edge';
import { Authority } from '@quayside/embedded';
import { startService } from '@quayside/service';
import { EdgeLinks, type Credentials, type EdgeRoute } from '@quayside/tunnel';
import { onTestFinished } from 'vitest';
import { claimPortOffset, temporaryFolder, waitFor } from '../support/index.ts';

export const ROUTE = 2222;

export async function makeAuthority() {
  const folder = temporaryFolder('tls');
  const requests = ['edge', 'gateway', 'admin', 'rules', 'auth'].map((name) => ({
    name,
    commonName: name,
    hosts: [`${name}.quayside.internal`],
    isClient: name !== 'edge',
  }));
  await new Authority(folder, join(folder, 'ca.key')).ensure(requests);
  const read = (name: string) => readFileSync(join(folder, name));
  const of = (name: string): Credentials => ({
    ca: read('ca.crt'),
    cert: read(`${name}.crt`),
    key: read(`${name}.key`),
  });
  return { folder, of };
}

export const authority = await makeAuthority();

export async function dial(port: number, localAddress?: string) {
  const socket = connect({ host: '127.0.0.1', port, localAddress, allowHalfOpen: true }).on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

export function isListening(port: number) {
  return dial(port).then(
    (socket) => !!socket.destroy(),
    () => false,
  );
}

export async function firstWords(socket: Socket) {
  const [bytes] = await once(socket, 'data');
  return String(bytes);
}

/** Resolves when the peer has ended the connection in any way, to what it had sent. */
export function ending(socket: Socket) {
  let text = '';
  socket.on('data', (bytes: Buffer) => (text += bytes.toString()));
  return new Promise<string>((resolve) => socket.on('end', () => resolve(text)).on('close', () => resolve(text)));
}

/** The edge service in this process, for one test, with no more of an inside than its links. */
export async function startBareEdge(env: NodeJS.ProcessEnv = {}) {
  const claim = await claimPortOffset();
  const { offset } = claim;
  const environment = {
    QUAYSIDE_TLS_FOLDER: authority.folder,
    QUAYSIDE_PORT_OFFSET: String(offset),
    QUAYSIDE_LOG_LEVEL: 'silent',
    ...env,
  };
  let running = await startService(service, environment);
  onTestFinished(() => running.stop().finally(() => claim.release()));
  const address = { host: '127.0.0.1', port: 9467 + offset };

  /** By default it greets each client with its node's name, and then echoes. */
  async function offer(node: string, route: Partial<EdgeRoute> = {}, more: { as?: Credentials; rules?: object } = {}) {
    const inside = { node, credentials: () => more.as ?? authority.of('gateway'), changed: () => undefined };
    const links = new EdgeLinks(inside, (site) => ({ site, ...more.rules }));
    onTestFinished(() => links.close());
    const accept = (socket: Socket) => {
      socket.write(node);
      socket.pipe(socket);
    };
    await links.attach([
      { edges: [address], routes: [{ port: ROUTE, site: 'default', protocol: 'sftp', accept, ...route }] },
    ]);
    const link = links.all[0]!;
    await waitFor('the link', () => link.state.edge ?? link.state.problem, { intervalMs: 5 });
    return { links, link };
  }

  return {
    address,
    offset,
    port: ROUTE + offset,
    offer,
    drain: () => running.drain(),
    ops: (path: string) => fetch(`http://127.0.0.1:${9477 + offset}${path}`, { headers: { connection: 'close' } }),
    async restart() {
      await running.stop();
      running = await startService(service, environment);
    },
  };
}
