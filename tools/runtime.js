import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = dirname(dirname(fileURLToPath(import.meta.url)));
export const NODE_MAJOR = 24;

/** The path of the Node that package.json pins for this platform, once it is installed. */
export function pinnedNode() {
  const path = join(ROOT, `node_modules/node-${process.platform}-${process.arch}/bin/node`);
  return existsSync(path) ? path : undefined;
}

/** Native code is built for the pinned Node's major version, so a newer one will do only where none is pinned. */
export function runsOnSupportedNode() {
  const major = Number.parseInt(process.versions.node);
  return major === NODE_MAJOR || (major > NODE_MAJOR && !pinnedNode());
}
