import { isIP } from 'node:net';
import { checkServerIdentity, createSecureContext } from 'node:tls';
import { create, type DescService, type Message } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { isPublic, timeoutMsOf } from '@quayside/contracts';
import { QuaysideError } from '@quayside/errors';
import { invoke, openChannel, type CallOptions, type Channel } from '@quayside/rpc';
import { decide, type TlsSettings } from '@quayside/tls-policy';
import { SERVICES, type Services } from './gen/services.ts';

const DEFAULT_PORT = '9444';
/** So that the server's own deadline comes first: its error says which service did not answer. */
const GRACE_MS = 15_000;

/** An administrator who has enrolled an authenticator app gives a `code`, which is good for one call. */
export type Credential =
  | { readonly token: string }
  | { readonly login: string; readonly password: string; readonly code?: string };

/** With no credential, only the server's version can be asked for. */
export type ClientOptions = {
  /** The admin gRPC port: "host" or "host:port". */
  readonly server: string;
  /** The authority of the server's certificate, in PEM. Default: those that Node trusts. */
  readonly ca?: string | Buffer;
  /** The TLS versions and ciphers that the client offers, written as in the server's policy. */
  readonly tls?: TlsSettings;
} & (Credential | { readonly token?: undefined });

export interface QuaysideClient extends Services, Disposable {
  close(): void;
}

/** A client of every public RPC. It connects at the first call, and each call fails with a QuaysideError. */
export function connect(options: ClientOptions): QuaysideClient {
  const headers = { authorization: authorizationOf(options), ...codeHeaderOf(options) };
  const channel = channelTo(options);
  const services = Object.entries(SERVICES).map(([name, service]) => [name, callsOf(service, channel, headers)]);
  const close = (): void => channel.grpc.close();
  return { ...(Object.fromEntries(services) as Services), close, [Symbol.dispose]: close };
}

function callsOf(service: DescService, channel: Channel, headers: Record<string, string>): unknown {
  const calls = service.methods.filter(isPublic).map((method) => [
    method.localName,
    (request: Record<string, unknown>, options: CallOptions = {}): Promise<Message> =>
      invoke(channel, method, create(method.input, request), {
        timeoutMs: timeoutMsOf(method) + GRACE_MS,
        ...options,
        headers: { ...options.headers, ...headers },
      }),
  ]);
  return Object.fromEntries(calls);
}

function authorizationOf(options: ClientOptions): string {
  if (!('token' in options) && 'login' in options)
    return `Basic ${Buffer.from(`${options.login}:${options.password}`).toString('base64')}`;
  if (options.token === undefined) return '';
  const token = options.token.trim();
  if (!/^[!-~]+$/.test(token)) throw new QuaysideError('invalid', 'A token is one word that starts with qs_');
  return `Bearer ${token}`;
}

function codeHeaderOf(options: ClientOptions): Record<string, string> {
  const code = 'code' in options ? options.code?.trim() : undefined;
  if (!code) return {};
  if (!/^[ -~]+$/.test(code)) throw new QuaysideError('invalid', 'A code is six digits, or a recovery code');
  return { 'quayside-code': code };
}

function channelTo({ server, ca, tls }: ClientOptions): Channel {
  const url = URL.parse(`grpc://${server.replace(/^(https|grpcs?):\/\//, '').replace(/\/$/, '')}`);
  if (!url?.hostname || url.pathname !== '' || url.username !== '') {
    throw new QuaysideError('invalid', 'A server is given as host or host:port');
  }
  const address = `${url.hostname}:${url.port || DEFAULT_PORT}`;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const { options, problems } = decide([{ name: 'tls', settings: tls }]);
  // A client has no other level to fall back on, and its caller can be told at once.
  if (problems[0]) throw new QuaysideError('invalid', problems[0].replace(' is ignored', ''));
  // RFC 6066, section 3, forbids an IP address as the server name, so one is checked apart from the name that is sent.
  const secured = credentials.createFromSecureContext(createSecureContext({ ...options, ca }), {
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
  });
  const names = isIP(host) ? { 'grpc.ssl_target_name_override': 'quayside.invalid' } : {};
  return openChannel(address, address, secured, { ...names, 'grpc.enable_http_proxy': 0 });
}
