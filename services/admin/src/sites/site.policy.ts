import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { Injectable } from '@nestjs/common';
import { SiteSchema, type Site } from '@quayside/contracts/admin/v1/sites';
import type { Violation } from '@quayside/errors';
import { Settings } from '@quayside/service';
import { edgePortClashes, edgeViolations } from '../edge/edge.policy.ts';
import { adminPortsOf } from '../server/admin-ports.ts';
import { cipherViolations } from '../tls/cipher.policy.ts';
import { addressViolations, listenerViolations, portClashes } from './listener.policy.ts';
import { sshViolations } from './ssh.policy.ts';

/** Where a site may keep its files and listen. It is given sites with their defaults filled in. */
@Injectable()
export class SitePolicy {
  constructor(private readonly settings: Settings) {}

  violationsOf(site: Site): Violation[] {
    const rootProblem = this.rootProblem(site.root ?? '');
    const highest = 65_535 - this.settings.portOffset;
    const ofListeners = [...listenerViolations(site, highest, Object.values(adminPortsOf(this.settings)))];
    return [
      ...(rootProblem ? [{ field: 'root', message: rootProblem }] : []),
      ...(ofListeners.length > 0 ? ofListeners : edgeViolations(site, highest)),
      ...cipherViolations(SiteSchema, site),
      ...addressViolations(site),
      ...sshViolations(site),
    ];
  }

  clashes(site: Site, other: Site): Violation[] {
    const found = portClashes(site, other);
    if (found.length === 0) found.push(...edgePortClashes(site, other));
    const [own, theirs] = [this.folderOf(site.root ?? ''), this.folderOf(other.root ?? '')];
    if (holds(own, theirs) || holds(theirs, own)) {
      found.push({ field: 'root', message: `overlaps the root of the site "${other.name}"; choose another` });
    }
    return found;
  }

  private rootProblem(root: string): string | undefined {
    const folder = this.folderOf(root);
    if (/(^|\/)\.quayside(\/|$)/i.test(relative(this.folderOf(''), folder))) return 'the name .quayside is reserved';
    if (isAbsolute(root)) {
      const allowed = this.settings.localFolders.some((listed) => holds(followLinks(listed), folder));
      return allowed ? undefined : 'an absolute root must lie in a folder that QUAYSIDE_LOCAL_FOLDERS lists';
    }
    const files = this.folderOf('');
    const inside = folder !== files && holds(files, folder) && !root.split(sep).includes('..');
    return inside ? undefined : 'expected a folder inside the files folder, such as "partners"';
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
