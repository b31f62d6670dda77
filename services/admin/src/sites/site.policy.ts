import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Violation } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { PORTS, SERVICE_PORTS } from '@quayside/service/ports';

const OWN_PORTS: ReadonlySet<number> = new Set([
  PORTS.admin,
  PORTS.grpc,
  PORTS.postgres,
  PORTS.nats,
  ...Object.values(SERVICE_PORTS).flatMap(({ rpc, ops }) => [rpc, ops]),
]);

/** Where a site may keep its files and listen. It is given sites with their defaults filled in. */
@Injectable()
export class SitePolicy {
  constructor(private readonly settings: Settings) {}

  violationsOf(site: Site): Violation[] {
    const problems = { root: this.rootProblem(site.root ?? ''), 'sftp.port': this.portProblem(site) };
    return Object.entries(problems).flatMap(([field, message]) => (message ? [{ field, message }] : []));
  }

  clashes(site: Site, other: Site): Violation[] {
    const found: Violation[] = [];
    const port = site.sftp?.port;
    if (port !== undefined && port === other.sftp?.port) {
      found.push({ field: 'sftp.port', message: `the site "${other.name}" has port ${port}; choose another` });
    }
    const [own, theirs] = [this.folderOf(site.root ?? ''), this.folderOf(other.root ?? '')];
    if (holds(own, theirs) || holds(theirs, own)) {
      found.push({ field: 'root', message: `overlaps the root of the site "${other.name}"; choose another` });
    }
    return found;
  }

  private rootProblem(root: string): string | undefined {
    const folder = this.folderOf(root);
    if (isAbsolute(root)) {
      const allowed = this.settings.localFolders.some((listed) => holds(followLinks(listed), folder));
      return allowed ? undefined : 'an absolute root must lie in a folder that QUAYSIDE_LOCAL_FOLDERS lists';
    }
    const files = this.folderOf('');
    const inside = folder !== files && holds(files, folder) && !root.split(sep).includes('..');
    return inside ? undefined : 'expected a folder inside the files folder, such as "partners"';
  }

  private portProblem({ sftp }: Site): string | undefined {
    if (sftp?.port === undefined) return sftp?.enabled ? 'is required while SFTP is enabled' : undefined;
    if (OWN_PORTS.has(sftp.port)) return `Quayside itself uses port ${sftp.port}; choose another`;
    const highest = 65_535 - this.settings.portOffset;
    return sftp.port > highest ? `expected at most ${highest}, since the port offset is added` : undefined;
  }

  private folderOf(root: string): string {
    return followLinks(resolve(this.settings.required('FILES'), root));
  }
}

function holds(outer: string, inner: string): boolean {
  return join(inner, sep).startsWith(join(outer, sep));
}

/** As far as the path can be seen from here: it may not exist yet, and this service need not mount the storage. */
function followLinks(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(followLinks(dirname(path)), basename(path));
  }
}
