import type { Command } from 'commander';

interface CommandEntry {
  readonly summary: string;
  /** The module's `define` adds the arguments, options, subcommands and action. An action fails by throwing. */
  load(): Promise<{ define(command: Command): void }>;
}

/** In the order of the help text. A module is loaded only when its command is named. */
export const COMMANDS: Readonly<Record<string, CommandEntry>> = {
  up: { summary: 'Run everything on this machine', load: () => import('./commands/up.command.ts') },
  status: { summary: 'Show whether the instance is ready', load: () => import('./commands/status.command.ts') },
  serve: { summary: 'Run services in this process', load: () => import('./commands/serve.command.ts') },
};
