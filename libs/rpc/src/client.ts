import {
  create,
  type DescMethod,
  type DescService,
  type Message,
  type MessageInitShape,
  type MessageShape,
} from '@bufbuild/protobuf';
import { Client as GrpcClient, Metadata, type ChannelCredentials, type ChannelOptions } from '@grpc/grpc-js';
import { QuaysideError } from '@quayside/errors';
import { deserializer, MESSAGE_LIMITS, pathOf, serializer } from './codec.ts';
import { fromStatus } from './status.ts';

export const DEFAULT_TIMEOUT_MS = 10_000;

export interface CallOptions {
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
  readonly headers?: Readonly<Record<string, string | Buffer>>;
  /** While there is no connection, wait for one until the deadline instead of failing at once. */
  readonly waitForReady?: boolean;
}

export interface Channel {
  /** What error messages call the other side. */
  readonly peer: string;
  /** It is replaced when the caller's certificate is. */
  grpc: GrpcClient;
}

export type Client<Service extends DescService> = {
  [Name in keyof Service['method']]: (
    request: MessageInitShape<Service['method'][Name]['input']>,
    options?: CallOptions,
  ) => Promise<MessageShape<Service['method'][Name]['output']>>;
};

export function openChannel(
  peer: string,
  address: string,
  credentials: ChannelCredentials,
  options: ChannelOptions = {},
): Channel {
  const grpc = new GrpcClient(address, credentials, {
    ...MESSAGE_LIMITS,
    'grpc.initial_reconnect_backoff_ms': 100,
    'grpc.max_reconnect_backoff_ms': 1000,
    // Only the caller knows whether a call is safe to repeat.
    'grpc.enable_retries': 0,
    // Otherwise it asks DNS for a TXT record, and a name server that is silent keeps a command from ending.
    'grpc.service_config_disable_resolution': 1,
    ...options,
  });
  return { peer, grpc };
}

export function createClient<Service extends DescService>(
  service: Service,
  channel: Channel,
  defaults: CallOptions = {},
  call = invoke,
): Client<Service> {
  const calls = service.methods.map((method) => [
    method.localName,
    (request: MessageInitShape<typeof method.input>, options?: CallOptions): Promise<Message> =>
      call(channel, method, create(method.input, request), {
        ...defaults,
        ...options,
        headers: { ...defaults.headers, ...options?.headers },
      }),
  ]);
  return Object.fromEntries(calls) as Client<Service>;
}

/** Makes one unary call, always with a deadline. It fails with a QuaysideError. */
export function invoke(channel: Channel, method: DescMethod, request: Message, options: CallOptions): Promise<Message> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, signal, headers = {}, waitForReady = false } = options;
  const metadata = new Metadata({ waitForReady });
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  const cancelled = (): QuaysideError => new QuaysideError('cancelled', `The call to ${channel.peer} was cancelled`);
  if (signal?.aborted) return Promise.reject(cancelled());

  return new Promise((resolve, reject) => {
    const call = channel.grpc.makeUnaryRequest(
      pathOf(method),
      serializer(method.input),
      deserializer(method.output),
      request,
      metadata,
      { deadline: Date.now() + timeoutMs },
      (error, response) => {
        signal?.removeEventListener('abort', cancel);
        if (error) reject(signal?.aborted ? cancelled() : fromStatus(error, channel.peer));
        else resolve(response as Message);
      },
    );
    const cancel = (): void => call.cancel();
    signal?.addEventListener('abort', cancel);
  });
}
