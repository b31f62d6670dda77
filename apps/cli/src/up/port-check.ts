import { probePort } from '@quayside/embedded';
import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import { insidePorts, PORTS } from '@quayside/service/ports';
import type { Wiring } from './environment.ts';

export interface WantedPort {
  readonly purpose: string;
  readonly host: string;
  readonly port: number;
}

const INSIDE_PORTS = insidePorts().map((each) => ({
  ...each,
  purpose: `${each.kind === 'rpc' ? 'calls to' : 'the health of'} the ${each.component} service`,
}));

export const HIGHEST_OFFSET = 65_535 - Math.max(...Object.values(PORTS), ...INSIDE_PORTS.map(({ port }) => port));

const SITE_PORTS = { sftp: 'SFTP', ftp: 'FTPS', ftpsImplicit: 'implicit FTPS', https: 'HTTPS' } as const;

/** Why the usual ports of the site "default" cannot be used, by port. The site may have been given others. */
export async function obstaclesToSitePorts(host: string, offset: number): Promise<Map<number, QuaysideError>> {
  const obstacles = new Map<number, QuaysideError>();
  for (const [name, purpose] of Object.entries(SITE_PORTS)) {
    const port = PORTS[name as keyof typeof SITE_PORTS] + offset;
    const obstacle = await obstacleTo({ purpose, host, port });
    if (obstacle) obstacles.set(port, obstacle);
  }
  return obstacles;
}

/** Every port but those of sites. `embedded` names the servers that the instance runs. */
export function fixedPorts(
  { listen, portOffset: offset, replicas, hasEdge }: Wiring,
  embedded: readonly ('postgres' | 'nats')[],
): WantedPort[] {
  const used = INSIDE_PORTS.filter(
    ({ component, replica }) => replicas.includes(replica) && (hasEdge || component !== 'edge'),
  );
  const inside = [...embedded.map((name) => ({ purpose: `the embedded ${name}`, port: PORTS[name] })), ...used];
  return [
    { purpose: 'the admin API over HTTPS', host: listen, port: PORTS.admin + offset },
    { purpose: 'the admin API over gRPC', host: listen, port: PORTS.grpc + offset },
    ...inside.map(({ purpose, port }) => ({ purpose, host: '127.0.0.1', port: port + offset })),
  ];
}

/** Why the port cannot be used, if it cannot. */
export async function obstacleTo({ purpose, host, port }: WantedPort): Promise<QuaysideError | undefined> {
  try {
    await probePort(host, port);
    return undefined;
  } catch (cause) {
    const message =
      systemCode(cause) === 'EADDRINUSE'
        ? `Port ${port}, for ${purpose}, is taken on ${host}. Free it, or move every port with --port-offset ` +
          '(through npm: npm start -- --port-offset 100).'
        : `Cannot listen on ${host}: ${messageOf(cause)}. --listen takes an address of this machine.`;
    return new QuaysideError('unavailable', message, { cause });
  }
}
