import { SERVICE_NAMES } from '@quayside/contracts';
import type { GetStatusResponse } from '@quayside/contracts/admin/v1/server';
import { isRunning } from '@quayside/embedded';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { Home, type InstanceRecord } from '../home.ts';
import { printTable } from '../output/table.ts';
import { isServiceReady } from '../readiness.ts';
import { defaultEndpoints, notRunning, type ServerOptions } from '../server.ts';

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
        status = options.server ? await remoteStatus(command) : await localStatus(command);
      } finally {
        if (options.json) console.log(JSON.stringify(forScripts(status)));
      }
      if (!options.json) printForPeople(status);
      if (!status.ready) throw new QuaysideError('unavailable', 'Quayside is not ready');
    });
}

function ask(command: Command): Promise<GetStatusResponse> {
  return withClient(command, (client) => client.server.getStatus({}, { timeoutMs: 5000 }));
}

async function remoteStatus(command: Command): Promise<Status> {
  const { ready, endpoints, services } = await ask(command);
  return { ready, endpoints, services: services.map(({ name, ready }) => ({ service: name, ready })) };
}

async function localStatus(command: Command): Promise<Status> {
  const home = new Home();
  const instance = home.runningInstance();
  if (!instance) throw notRunning(home);
  const [services, answer] = await Promise.all([localServices(instance), ask(command).catch(() => undefined)]);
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
      const name = [...SERVICE_NAMES, 'edge' as const].find((known) => known === service);
      return {
        service,
        pid: process.pid,
        ready: name ? await isServiceReady(name, process.replica, portOffset) : process.isUp,
      };
    }),
  );
  return Promise.all(each);
}

function forScripts({ ready, endpoints, services }: Status = { ready: false, endpoints: {}, services: [] }): object {
  return { ready, endpoints, processes: services.flatMap(({ service, pid }) => (pid ? [{ service, pid }] : [])) };
}

function printForPeople({ endpoints, services }: Status): void {
  printTable(services, {
    SERVICE: ({ service }) => service,
    STATE: ({ ready }) => (ready ? 'ready' : 'not ready'),
    PID: ({ pid }) => pid,
  });
  console.log();
  printTable(Object.entries(endpoints), { ENDPOINT: ([name]) => name, PORT: ([, port]) => port });
}
