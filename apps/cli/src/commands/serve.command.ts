import { SERVICE_NAMES, type ServiceName } from '@quayside/contracts';
import { serve, type ServiceDefinition } from '@quayside/service';
import { Argument, type Command } from 'commander';

const PACKAGES: Record<ServiceName, () => Promise<{ service: ServiceDefinition }>> = {
  gateway: () => import('@quayside/gateway'),
  auth: () => import('@quayside/auth'),
  vfs: () => import('@quayside/vfs'),
  rules: () => import('@quayside/rules'),
  keys: () => import('@quayside/keys'),
  audit: () => import('@quayside/audit'),
  admin: () => import('@quayside/admin'),
};

export function define(command: Command): void {
  command
    .description('Run services in this process, set up by QUAYSIDE_* environment variables')
    .addArgument(new Argument('<service...>').choices(SERVICE_NAMES))
    .action(async (names: ServiceName[]) => {
      const packages = await Promise.all([...new Set(names)].map((name) => PACKAGES[name]()));
      const [first, ...others] = packages.map(({ service }) => service);
      if (first) await serve([first, ...others]);
    });
}
