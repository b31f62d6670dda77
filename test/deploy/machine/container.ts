import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { requirePeers, start, type Started } from '../../support/index.ts';
import { requireNamespaces, requireRoot } from '../../support/namespaces.ts';
import type { Host } from './network.ts';

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly readOnly?: boolean;
}

export interface Image {
  /** The folder that becomes `/`. */
  readonly root: string;
  readonly mounts?: Mount[];
  readonly env: Record<string, string>;
  readonly entrypoint: string[];
}

export interface ContainerSpec {
  readonly name: string;
  readonly host: Host;
  readonly image: Image;
  readonly command: string[];
  readonly env: Record<string, string>;
  readonly user: number;
  readonly group: number;
  readonly mounts: Mount[];
}

export interface Container extends Started {
  /** Sends SIGTERM to its first process. */
  terminate(): void;
}

/** Namespaces and a change of user need root. */
export function canRunContainers(): boolean {
  return requireRoot() && requirePeers('bwrap', 'ip', 'nft', 'curl') && requireNamespaces();
}

/** Runs the command with a read-only root, no capabilities, and only the given variables. */
export function startContainer({ name, host, image, command, env, user, group, mounts }: ContainerSpec): Container {
  // Without --dir, bwrap would make the folders above a mount private.
  const bind = ({ source, target, readOnly }: Mount) => [
    '--dir',
    dirname(target),
    readOnly ? '--ro-bind' : '--bind',
    source,
    target,
  ];
  const sandbox = [
    ['--die-with-parent', '--unshare-pid', '--unshare-ipc', '--unshare-uts', '--hostname', name],
    ['--bind', image.root, '/', '--proc', '/proc', '--dev', '/dev'],
    ...[...(image.mounts ?? []), ...mounts].map(bind),
    ['--remount-ro', '/', '--chdir', '/', '--clearenv'],
    ...Object.entries({ ...image.env, ...env }).map((variable) => ['--setenv', ...variable]),
  ].flat();
  const dropRoot = [`--reuid=${user}`, `--regid=${group}`, '--clear-groups', '--bounding-set=-all', '--no-new-privs'];
  const inside = ['/usr/bin/setpriv', ...dropRoot, ...command];
  const started = start('setpriv', ['--pdeathsig', 'KILL', ...host.prefix, 'bwrap', ...sandbox, ...inside]);
  // Below bwrap is its process 1, whose end takes the command with it.
  return {
    ...started,
    terminate: () => process.kill(childOf(childOf(started.child.pid)), 'SIGTERM'),
  };
}

function childOf(pid?: number): number {
  return Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
}

export async function killAll(containers: Iterable<Container>): Promise<void> {
  await Promise.all([...containers].map(({ child, done }) => (child.kill('SIGKILL'), done)));
}
