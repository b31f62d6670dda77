import { lookup as lookUpName, type LookupAddress } from 'node:dns';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { LookupFunction } from 'node:net';
import { QuaysideError } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';

const SILENCE_MS = 60_000;

type Resolver = (
  host: string,
  options: { all: true },
  done: (error: Error | null, all: LookupAddress[]) => void,
) => void;

/** The connection goes to the very addresses that were checked. If any is refused, all are. */
export function guardedLookup(resolve: Resolver = lookUpName): LookupFunction {
  return (host, _, done) => {
    resolve(host, { all: true }, (error, addresses) => {
      if (error) done(error, []);
      else done(addresses.some(({ address }) => isRefusedAddress(address)) ? refusal() : null, addresses);
    });
  };
}

/** Keeps connections open, ends silent ones, and makes none to a refused address, wherever a redirection points. */
export function guardedAgent(protocol: string): HttpAgent {
  const Agent = protocol === 'http:' ? HttpAgent : HttpsAgent;
  const agent = new Agent({ keepAlive: true, timeout: SILENCE_MS, autoSelectFamily: true, lookup: guardedLookup() });
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (options, done) => {
    if (isRefusedAddress(options.host ?? '')) throw refusal();
    const socket = connect(options, done);
    return socket?.on('timeout', () => socket.destroy(Object.assign(new Error('Timed out'), { code: 'ETIMEDOUT' })));
  };
  return agent;
}

function refusal(): QuaysideError {
  return new QuaysideError(
    'denied',
    "The object store's endpoint leads to a link-local or cloud metadata address, which is never connected to",
  );
}
