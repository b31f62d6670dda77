import { QuaysideError } from '@quayside/errors';
import { serve, type ServiceDefinition } from '@quayside/service';
import type { Component } from '@quayside/service/ports';
import { Argument, type Command } from 'commander';

const PACKAGES: Record<Component, () => Promise<{ service: ServiceDefinition }>> = {
  gateway: () => import('@quayside/gateway'),
  auth: () => import('@quayside/auth'),
  vfs: () => import('@quayside/vfs'),
  rules: () => import('@quayside/rules'),
  keys: () => import('@quayside/keys'),
  audit: () => import('@quayside/audit'),
  admin: () => import('@quayside/admin'),
  edge: () => import('@quayside/edge'),
};

export function define(command: Command): void {
  command
    .description('Run services in this process, set up by QUAYSIDE_* environment variables')
    .addArgument(new Argument('<service...>').choices(Object.keys(PACKAGES)))
    .action(async (names: Component[]) => {
      if (names.includes('edge') && names.some((name) => name !== 'edge')) {
        throw new QuaysideError('invalid', 'An edge runs alone, so that it holds nothing of the inside');
      }
      const packages = await Promise.all([...new Set(names)].map((name) => PACKAGES[name]()));
      const [first, ...others] = packages.map(({ service }) => service);
      if (first) await serve([first, ...others]);
    });
}
