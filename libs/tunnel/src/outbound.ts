import { randomInt } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Answer } from '@quayside/contracts/edge/v1/link';
import { messageOf, QuaysideError } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { formatAddress, type Address } from '@quayside/rpc';
import { dialLink, dialTunnel, startReading, type Credentials } from './dial.ts';
import { plainText } from './untrusted.ts';

/** Longer than an edge waits for the far side. */
const ANSWER_PATIENCE_MS = 40_000;

export interface Target extends Address {
  /** The address to connect from, if the edge has it. */
  readonly localAddress?: string;
}

/**
 * A connection that one of the edges makes, after it has looked the name up. The edges are tried in turn from a random
 * one. It fails with `denied` for an address that is never connected to, and else with `unavailable`.
 */
export async function connectThroughEdge(
  edges: readonly Address[],
  credentials: Credentials,
  target: Target,
  signal?: AbortSignal,
): Promise<Socket> {
  const problems: string[] = [];
  const first = randomInt(edges.length || 1);
  for (const edge of [...edges.slice(first), ...edges.slice(0, first)].filter(({ host }) => !isRefusedAddress(host))) {
    let answer: Answer | undefined;
    try {
      answer = await askToConnect(edge, credentials, target, signal);
      if (answer.problem === '') return startReading(await dialTunnel(edge, answer.token, signal));
      problems.push(`${formatAddress(edge)}: ${plainText(answer.problem)}`);
    } catch (error) {
      signal?.throwIfAborted();
      problems.push(`${formatAddress(edge)} cannot be used: ${plainText(messageOf(error))}`);
    }
    if (answer?.forbidden) throw new QuaysideError('denied', plainText(answer.problem));
  }
  const causes = problems.join('; ') || 'no edge was found';
  throw new QuaysideError('unavailable', `Cannot reach ${formatAddress(target)} through an edge: ${causes}`);
}

async function askToConnect(
  edge: Address,
  credentials: Credentials,
  { host, port, localAddress }: Target,
  signal?: AbortSignal,
): Promise<Answer> {
  const { promise, resolve, reject } = Promise.withResolvers<Answer>();
  const wire = await dialLink(edge, credentials, ({ kind }) => kind.case === 'answer' && resolve(kind.value), signal);
  const giveUp = (): void => wire.close(new Error('it did not answer'));
  const timer = setTimeout(giveUp, ANSWER_PATIENCE_MS);
  signal?.addEventListener('abort', giveUp);
  void wire.closed.then(reject);
  wire.send({ kind: { case: 'connect', value: { host, port, localAddress } } });
  try {
    return await promise;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
    wire.close();
  }
}
