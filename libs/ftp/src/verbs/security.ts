// RFC 2228 and RFC 4217.
import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { replyToFailure } from '../failures.ts';
import type { TlsOptions } from '../options.ts';

const MECHANISMS = ['TLS', 'TLS-C', 'SSL', 'TLS-P'];
const NEEDS_TLS = reply(503, 'That needs TLS on the control connection; send AUTH TLS first');

/** Starts TLS on the control connection, or ends the connection. */
export async function secure(context: Context, options: TlsOptions): Promise<void> {
  try {
    await context.security.start(context.control, options, context.driver);
  } catch (error) {
    const isKnown = replyToFailure(error, {}) !== undefined;
    const text = isKnown ? (error as Error).message : 'The connection could not be checked; try again later';
    context.part({ reason: 'error', lastReply: reply(421, text), error });
  }
}

export async function auth(context: Context, argument: string): Promise<Reply | undefined> {
  const { control, options, visit } = context;
  const mechanism = argument.trim().toUpperCase();
  if (!options.tls) return reply(534, 'This port does not offer TLS');
  if (!MECHANISMS.includes(mechanism)) return reply(504, 'The only mechanism is TLS');
  if (control.isEncrypted) return reply(503, 'TLS is on already');
  if (visit.user) return reply(503, 'TLS must start before the sign-in; send REIN first');
  visit.login = undefined;
  control.write(reply(234, 'Start the TLS handshake').text);
  await secure(context, options.tls);
  context.security.protectsData ||= mechanism === 'TLS-P';
  return undefined;
}

export function bufferSize({ control, security }: Context, argument: string): Reply {
  if (!control.isEncrypted) return NEEDS_TLS;
  if (!/^\d+$/.test(argument.trim())) return reply(501, 'Expected a number');
  security.hasBufferSize = true;
  return reply(200, 'PBSZ=0');
}

/** After CCC it is refused, since anybody on the way could then switch the protection off. */
export function protection({ control, security, options }: Context, argument: string): Reply {
  const level = argument.trim().toUpperCase();
  if (!control.isEncrypted) return NEEDS_TLS;
  if (!security.hasBufferSize) return reply(503, 'Send PBSZ 0 first');
  if (level === 'S' || level === 'E') return reply(536, 'TLS has only the levels P and C');
  if (level !== 'P' && level !== 'C') return reply(504, 'Expected P or C');
  if (level === 'C' && !options.tls?.allowClearData)
    return reply(534, 'Data connections must be encrypted; use PROT P');
  security.protectsData = level === 'P';
  return reply(200, level === 'P' ? 'Data connections are encrypted' : 'Data connections are not encrypted');
}

export async function clearCommands({ control, options }: Context): Promise<Reply | undefined> {
  if (!control.isEncrypted) return reply(533, 'The control connection is not encrypted');
  if (!options.tls?.allowClearCommands) return reply(534, 'The control connection must stay encrypted');
  await control.leaveTls(reply(200, 'The control connection goes on in clear').text);
  return undefined;
}

/** Between two servers, one must take the client's part in the TLS handshake. */
export function secureClient({ security, permissions }: Context, argument: string): Reply {
  const choice = argument.trim().toUpperCase();
  if (!['', 'ON', 'OFF'].includes(choice)) return reply(501, 'Expected ON or OFF');
  if (!security.tls) return NEEDS_TLS;
  if (choice === 'ON' && !permissions.fxp) return reply(534, 'This account may not transfer between servers');
  if (choice !== '') security.isDataClient = choice === 'ON';
  return reply(200, `SSCN:${security.isDataClient ? 'CLIENT' : 'SERVER'} METHOD`);
}
