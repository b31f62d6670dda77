import { SERVICE_NAMES } from '@quayside/contracts';
import { ServerService, type GetStatusResponse } from '@quayside/contracts/admin/v1/server';
import { isRunning } from '@quayside/embedded';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withAdminApi } from '../admin-api.ts';
import { Home, type InstanceRecord } from '../home.ts';
import { isServiceReady } from '../readiness.ts';
import { defaultEndpoints, findServer, notRunning, type ServerOptions } from '../server.ts';

interface Status {
  readonly ready: boolean;
  readonly endpoints: Readonly<Record<string, number>>;
  readonly services: readonly { readonly service: string; readonly ready: boolean; readonly pid?: number }[];
}

export function define(command: Command): void {
  command
    .description('Show whether the instance is ready, with its ports and processes. Exits with 1 unless it is ready.')
    .option('--json', 'print one JSON object')
    .action(async () => {
      const options = command.optsWithGlobals<ServerOptions & { json?: boolean }>();
      let status: Status | undefined;
      try {
        status = options.server ? await remoteStatus(options) : await localStatus(options);
      } finally {
        if (options.json) console.log(JSON.stringify(forScripts(status)));
      }
      if (!options.json) console.log(forPeople(status));
      if (!status.ready) throw new QuaysideError('unavailable', 'Quayside is not ready');
    });
}

function ask(options: ServerOptions): Promise<GetStatusResponse> {
  return withAdminApi(findServer(options), (connect) => connect(ServerService).getStatus({}, { timeoutMs: 5000 }));
}

async function remoteStatus(options: ServerOptions): Promise<Status> {
  const { ready, endpoints, services } = await ask(options);
  return { ready, endpoints, services: services.map(({ name, ready }) => ({ service: name, ready })) };
}

async function localStatus(options: ServerOptions): Promise<Status> {
  const home = new Home();
  const instance = home.runningInstance();
  if (!instance) throw notRunning(home);
  const [services, answer] = await Promise.all([
    localServices(instance),
    Promise.try(ask, options).catch(() => undefined),
  ]);
  return {
    ready: instance.phase === 'running' && services.every(({ ready }) => ready),
    endpoints: answer?.endpoints ?? defaultEndpoints(instance.portOffset),
    services,
  };
}

function localServices({ processes, portOffset }: InstanceRecord): Promise<Status['services']> {
  const each = processes.flatMap((process) =>
    process.services.map(async (service) => {
      if (!isRunning(process)) return { service, ready: false };
      const name = SERVICE_NAMES.find((known) => known === service);
      return { service, pid: process.pid, ready: name ? await isServiceReady(name, portOffset) : process.isUp };
    }),
  );
  return Promise.all(each);
}

function forScripts({ ready, endpoints, services }: Status = { ready: false, endpoints: {}, services: [] }): object {
  return { ready, endpoints, processes: services.flatMap(({ service, pid }) => (pid ? [{ service, pid }] : [])) };
}

function forPeople({ endpoints, services }: Status): string {
  const rows = [
    ['SERVICE', 'STATE', 'PID'],
    ...services.map(({ service, ready, pid }) => [service, ready ? 'ready' : 'not ready', pid ?? '']),
    [],
    ['ENDPOINT', 'PORT'],
    ...Object.entries(endpoints),
  ];
  return rows
    .map((row) =>
      row
        .map((cell) => String(cell).padEnd(11))
        .join('')
        .trimEnd(),
    )
    .join('\n');
}
