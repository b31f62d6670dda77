import { formatAddress } from '@quayside/rpc';
import type { EdgeLink } from './edge-link.ts';

type Log = Record<'info' | 'warn', (message: string, fields: Record<string, unknown>) => void>;

export function logChange(log: Log, { address, state: { edge, problem } }: EdgeLink): void {
  const fields = { edge: formatAddress(address), node: edge?.node, cause: problem };
  if (edge) log.info(edge.draining ? 'An edge is draining' : 'The link to an edge is up', fields);
  else log.warn('The link to an edge is down', fields);
}
