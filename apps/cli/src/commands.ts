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
  nodes: { summary: 'List, drain and restart nodes', load: () => import('./commands/nodes.command.ts') },
  wait: { summary: 'Wait until the instance is ready', load: () => import('./commands/wait.command.ts') },
  apply: { summary: 'Apply a configuration file', load: () => import('./commands/apply.command.ts') },
  export: { summary: 'Print the configuration', load: () => import('./commands/export.command.ts') },
  backup: { summary: 'Back up and restore configuration and keys', load: () => import('./commands/backup.command.ts') },
  server: { summary: 'Start, stop and set up the server', load: () => import('./commands/server.command.ts') },
  sites: { summary: 'Manage the sites', load: () => import('./commands/sites.command.ts') },
  users: { summary: 'Manage the users of a site', load: () => import('./commands/users.command.ts') },
  templates: { summary: 'Manage the settings that users share', load: () => import('./commands/templates.command.ts') },
  folders: { summary: 'Manage folders, rights, mounts and usage', load: () => import('./commands/folders.command.ts') },
  connections: {
    summary: 'List and close live connections, and cancel transfers',
    load: () => import('./commands/connections.command.ts'),
  },
  activity: {
    summary: 'Show what the nodes and sites are doing',
    load: () => import('./commands/activity.command.ts'),
  },
  'ip-rules': { summary: 'Allow and deny addresses', load: () => import('./commands/ip-rules.command.ts') },
  auth: {
    summary: "Try a site's auth manager, and refresh its users",
    load: () => import('./commands/auth.command.ts'),
  },
  bans: { summary: 'List and lift automatic bans', load: () => import('./commands/bans.command.ts') },
  groups: { summary: 'Manage the groups of a site', load: () => import('./commands/groups.command.ts') },
  mail: { summary: 'Test the SMTP settings', load: () => import('./commands/mail.command.ts') },
  explain: {
    summary: 'Say what a user may do at a path, or what a setting is, and why',
    load: () => import('./commands/explain.command.ts'),
  },
  runs: { summary: 'List, show, retry and delete the runs of rules', load: () => import('./commands/runs.command.ts') },
  audit: { summary: 'Read and verify the audit trail', load: () => import('./commands/audit.command.ts') },
  keys: { summary: 'Manage SSH keys and show OpenPGP keys', load: () => import('./commands/keys.command.ts') },
  certificates: {
    summary: "Manage a site's own and trusted certificates",
    load: () => import('./commands/certificates.command.ts'),
  },
  edge: {
    summary: "Show the links to edges, and issue an edge's credentials",
    load: () => import('./commands/edge.command.ts'),
  },
  tls: { summary: 'Explain the TLS policy', load: () => import('./commands/tls.command.ts') },
  compliance: {
    summary: 'Check a site against the PCI DSS policy',
    load: () => import('./commands/compliance.command.ts'),
  },
  administrators: { summary: 'Manage the administrators', load: () => import('./commands/administrators.command.ts') },
  session: {
    summary: 'Sign in and out, and change your password',
    load: () => import('./commands/session.command.ts'),
  },
  tokens: { summary: 'Manage your API tokens', load: () => import('./commands/tokens.command.ts') },
  provision: {
    summary: 'Make the certificates and secrets for serve',
    load: () => import('./commands/provision.command.ts'),
  },
  serve: { summary: 'Run services in this process', load: () => import('./commands/serve.command.ts') },
};
