import { probePort } from '@quayside/embedded';
import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import { PORTS, SERVICE_PORTS } from '@quayside/service/ports';

export interface WantedPort {
  readonly purpose: string;
  readonly host: string;
  readonly port: number;
}

const INSIDE_PORTS = Object.entries(SERVICE_PORTS).flatMap(([service, { rpc, ops }]) => [
  { purpose: `calls to the ${service} service`, port: rpc },
  { purpose: `the health of the ${service} service`, port: ops },
]);

export const HIGHEST_OFFSET = 65_535 - Math.max(...Object.values(PORTS), ...INSIDE_PORTS.map(({ port }) => port));

/** Every port but SFTP's, which is a setting of the site. `embedded` names the servers that the instance runs. */
export function fixedPorts(listen: string, offset: number, embedded: readonly ('postgres' | 'nats')[]): WantedPort[] {
  const inside = [...embedded.map((name) => ({ purpose: `the embedded ${name}`, port: PORTS[name] })), ...INSIDE_PORTS];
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
