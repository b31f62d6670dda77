import { connect, type Credential, type QuaysideClient } from '@quayside/client';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { harmless } from './output/text.ts';
import { findServer, findToken, type ServerOptions } from './server.ts';

/** Does a command's work with a client of the server that its options name and, by default, their token. */
export async function withClient<Result>(
  command: Command,
  work: (client: QuaysideClient) => Promise<Result>,
  credential?: Credential | 'anonymous',
): Promise<Result> {
  const options = command.optsWithGlobals<ServerOptions & { tlsVersions?: string; tlsCiphers?: string }>();
  const client = connect({
    ...findServer(options),
    ...(credential === 'anonymous' ? {} : (credential ?? { token: findToken(options) })),
    tls: { versions: options.tlsVersions, ciphers: options.tlsCiphers },
  });
  try {
    return await work(client);
  } catch (error) {
    if (!(error instanceof QuaysideError)) throw error;
    const { code, message, violations, cause } = error;
    throw new QuaysideError(code, harmless(message + adviceFor(cause)), { violations, cause });
  } finally {
    client.close();
  }
}

/** gRPC tells why a connection failed only in the text of its error. */
function adviceFor(cause: unknown): string {
  const details = cause instanceof Error && 'details' in cause ? String(cause.details) : undefined;
  if (details === undefined) return '';
  if (/altnames/i.test(details)) return ': its certificate is for another name or address';
  if (/certificate/i.test(details)) return ": its certificate is not trusted; give its authority's with --ca";
  if (/ECONNREFUSED/.test(details)) return ': nothing listens there. Is Quayside running?';
  return ` (${details})`;
}
