import { once } from 'node:events';
import { createServer as createTcpServer, type Server as TcpServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DescMethod, DescService, Message } from '@bufbuild/protobuf';
import {
  Server,
  type sendUnaryData,
  type ServerCredentials,
  type ServerOptions,
  type ServerUnaryCall,
} from '@grpc/grpc-js';
import { messageOf, QuaysideError } from '@quayside/errors';
import { formatAddress, type Address } from './addresses.ts';
import { deserializer, MESSAGE_LIMITS, pathOf, serializer } from './codec.ts';
import { toStatus } from './status.ts';

const GRACE_MS = 3000;
/** gRPC cannot tell a client to leave until its TLS handshake is done. */
const HANDSHAKE_MS = 500;

export type IncomingCall = ServerUnaryCall<Message, Message>;
export type Dispatch = (method: DescMethod, call: IncomingCall) => Promise<Message>;

export function createServer(options: ServerOptions = {}): Server {
  return new Server({ ...MESSAGE_LIMITS, ...options });
}

/** Sends every call of a service through one function, so that no method can go around its checks. */
export function addService(server: Server, service: DescService, dispatch: Dispatch): void {
  for (const method of service.methods) {
    const handle = (call: IncomingCall, reply: sendUnaryData<Message>): void => {
      dispatch(method, call).then(
        (response) => reply(null, response),
        (error: unknown) => reply(toStatus(error)),
      );
    };
    server.register(pathOf(method), handle, serializer(method.output), deserializer(method.input), 'unary');
  }
}

/** Each socket has the time at which it came. */
const listeners = new WeakMap<Server, { port: TcpServer; sockets: Map<Socket, number> }>();

/**
 * gRPC cannot open a port with SO_REUSEPORT, so the port is ours, and gRPC is handed its connections. Resolves to what
 * hands it one that has come by another way.
 */
export async function listen(
  server: Server,
  address: Address & { readonly reusePort?: boolean },
  credentials: ServerCredentials,
  admits: (socket: Socket) => boolean = () => true,
): Promise<(socket: Socket) => void> {
  const injector = server.createConnectionInjector(credentials);
  const sockets = new Map<Socket, number>();
  const take = (socket: Socket): void => {
    if (!admits(socket)) return void socket.destroy();
    sockets.set(
      socket.on('close', () => sockets.delete(socket)),
      performance.now(),
    );
    injector.injectConnection(socket);
  };
  const port = createTcpServer({ noDelay: true }, take);
  try {
    await once(port.listen(address), 'listening');
  } catch (cause) {
    const message = `Cannot listen on ${formatAddress(address)}: ${messageOf(cause)}`;
    throw new QuaysideError('unavailable', message, { cause });
  }
  listeners.set(server, { port, sockets });
  return take;
}

/** Lets running calls finish, until `limit` resolves. Clients are told to make their next calls elsewhere. */
export async function stopServer(
  server: Server,
  limit: Promise<void> = sleep(GRACE_MS, undefined, { ref: false }),
): Promise<void> {
  const { port, sockets = new Map<Socket, number>() } = listeners.get(server) ?? {};
  port?.close();
  const newest = [...sockets.values()].at(-1) ?? -Infinity;
  await sleep(Math.max(0, newest + HANDSHAKE_MS - performance.now()));
  // Its callback does not wait for connections that were handed to it.
  server.tryShutdown(() => undefined);
  const closed = [...sockets.keys()].map((socket) => new Promise((resolve) => socket.once('close', resolve)));
  await Promise.race([limit, Promise.all(closed)]);
  server.forceShutdown();
  for (const socket of sockets.keys()) socket.destroy();
}
