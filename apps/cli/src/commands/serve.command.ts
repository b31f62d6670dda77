import { SERVICE_NAMES, type ServiceName } from '@quayside/contracts';
import { serve, type ServiceDefinition } from '@quayside/service';
import { Argument, type Command } from 'commander';

export function define(command: Command): void {
  command
    .description('Run services in this process, set up by QUAYSIDE_* environment variables')
    .addArgument(new Argument('<service...>').choices(SERVICE_NAMES))
    .action(async (names: ServiceName[]) => {
      const [first, ...others] = await Promise.all([...new Set(names)].map(load));
      if (first) await serve([first, ...others]);
    });
}

async function load(name: ServiceName): Promise<ServiceDefinition> {
  const { service } = (await import(`@quayside/${name}`)) as { service?: ServiceDefinition };
  return service ?? { name, module: class Empty {} };
}
