import { cpSync, mkdirSync, realpathSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { npmScript } from '../../tools/prepare/programs.js';
import { ROOT } from '../support/instance.ts';
import { run } from '../support/run.ts';

/** Images lie apart from the user's own, and the stand-in bases are kept for the next run. */
const STORE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'quayside/images');
const SYSTEM_AUTHORITIES = '/etc/ssl/certs/ca-certificates.crt';

export interface BuiltImage {
  /** Its file system. */
  readonly root: string;
  readonly config: { Env: string[]; User: string; Entrypoint: string[] };
  remove(): Promise<void>;
}

async function succeed(file: string, args: string[]): Promise<string> {
  const { code, stdout, stderr } = await run(file, args, { env: { BUILDAH_ISOLATION: 'chroot' } });
  if (code !== 0) throw new Error(`${file} ${args.join(' ')} failed:\n${stdout.slice(-4000)}${stderr.slice(-4000)}`);
  return stdout.trim();
}

function buildah(...args: string[]): Promise<string> {
  return succeed('buildah', ['--root', STORE, '--runroot', `${STORE}-run`, '--storage-driver', 'vfs', ...args]);
}

/** Makes an image unless it exists. `fill` gets its file system and its container. */
async function ensureImage(name: string, from: string, fill: (root: string, container: string) => Promise<unknown>) {
  if (await buildah('images', '--quiet', name).catch(() => '')) return name;
  const container = await buildah('from', '--pull-never', from);
  try {
    await fill(await buildah('mount', container), container);
    await buildah('commit', '--quiet', container, name);
  } finally {
    await buildah('rm', container);
  }
  return name;
}

/** Stands in for debian:bookworm-slim. */
export function standInBase(): Promise<string> {
  return ensureImage('localhost/stand-in-debian', 'scratch', async (root, container) => {
    await succeed('debootstrap', ['--variant=minbase', 'bookworm', root]);
    rmSync(join(root, 'var/cache/apt'), { recursive: true });
    await buildah('config', '--env', 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', container);
  });
}

/** Stands in for node:24-bookworm, with this machine's Node, npm and trusted authorities. */
export async function standInBuildBase(): Promise<string> {
  return ensureImage('localhost/stand-in-node', await standInBase(), async (root, container) => {
    cpSync(process.execPath, join(root, 'usr/local/bin/node'));
    cpSync(dirname(dirname(npmScript())), join(root, 'usr/local/lib/node_modules/npm'), { recursive: true });
    mkdirSync(dirname(join(root, SYSTEM_AUTHORITIES)), { recursive: true });
    cpSync(realpathSync(SYSTEM_AUTHORITIES), join(root, SYSTEM_AUTHORITIES));
    await buildah('config', '--env', `NODE_EXTRA_CA_CERTS=${SYSTEM_AUTHORITIES}`, container);
    const script = `ln -s ../lib/node_modules/npm/bin/npm-cli.js /usr/local/bin/npm
      apt-get -qq update && apt-get -qq install --no-install-recommends g++ make python3 && apt-get clean`;
    await buildah('run', container, 'sh', '-ec', script);
  });
}

/** Builds deploy/Dockerfile: on stand-ins, or with QUAYSIDE_OFFICIAL_BASES set on the images that it names. */
export async function buildImage(): Promise<BuiltImage> {
  const name = 'localhost/quayside-test';
  const bases = process.env.QUAYSIDE_OFFICIAL_BASES
    ? []
    : ['--pull-never', `--build-arg=BASE=${await standInBase()}`, `--build-arg=BUILD_BASE=${await standInBuildBase()}`];
  await buildah(
    'build',
    ...bases,
    '--no-cache',
    '--force-rm',
    '--file',
    join(ROOT, 'deploy/Dockerfile'),
    '--tag',
    name,
    ROOT,
  );
  const container = await buildah('from', '--pull-never', name);
  return {
    root: await buildah('mount', container),
    config: JSON.parse(await buildah('inspect', '--type', 'image', name)).OCIv1.config,
    async remove() {
      await buildah('rm', container);
      await buildah('rmi', name);
    },
  };
}
