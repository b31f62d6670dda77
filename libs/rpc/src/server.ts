import type { DescMethod, DescService, Message } from '@bufbuild/protobuf';
import {
  Server,
  type sendUnaryData,
  type ServerCredentials,
  type ServerOptions,
  type ServerUnaryCall,
} from '@grpc/grpc-js';
import { QuaysideError } from '@quayside/errors';
import { deserializer, MESSAGE_LIMITS, pathOf, serializer } from './codec.ts';
import { toStatus } from './status.ts';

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

/** Resolves to the port. */
export function listen(server: Server, host: string, port: number, credentials: ServerCredentials): Promise<number> {
  const address = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return new Promise((resolve, reject) => {
    server.bindAsync(address, credentials, (cause, bound) => {
      if (cause) reject(new QuaysideError('unavailable', `Cannot listen on ${address}: ${cause.message}`, { cause }));
      else resolve(bound);
    });
  });
}

/** Lets running calls finish, for a while. */
export function stopServer(server: Server, graceMs = 3000): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      server.forceShutdown();
      resolve();
    }, graceMs);
    server.tryShutdown(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
