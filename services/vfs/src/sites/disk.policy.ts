import { realpath } from 'node:fs/promises';
import { basename, delimiter, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { QuaysideError } from '@quayside/errors';
import { isPrivateName, isWithin } from '@quayside/filesystem';
import { Settings } from '@quayside/service';

const SECRET_SETTINGS = ['PRIVATE_PATHS', 'TLS_FOLDER', 'MASTER_KEY_FILE', 'BOOTSTRAP_ADMIN_FILE', 'ADMIN_KEY_FILE'];

/** Which folders of the disk a site may use. Every folder that it gives or takes has its links resolved. */
@Injectable()
export class DiskPolicy {
  private readonly files: string;

  constructor(private readonly settings: Settings) {
    this.files = resolve(settings.required('FILES'));
  }

  folderOf({ name, root = name }: Pick<Site, 'name' | 'root'>): Promise<string> {
    return followLinks(resolve(this.files, root));
  }

  /** The admin service checks this too, but the operator may have narrowed the list since. */
  async rootOf(site: Pick<Site, 'name' | 'root'>): Promise<string> {
    const [folder, files] = await Promise.all([this.folderOf(site), followLinks(this.files)]);
    if (isAbsolute(site.root ?? '') || !isWithin(folder, files)) await this.checkOutside(folder, files);
    if (isWithin(folder, files)) refusePrivate(files, folder);
    return folder;
  }

  /** The folder of a mount of the site with this root. It fails with `denied`. */
  async targetOf(root: string, target: string): Promise<string> {
    const folder = await followLinks(resolve(root, target));
    if (isWithin(folder, root)) {
      refusePrivate(root, folder);
      return folder;
    }
    if (!isAbsolute(target)) throw refusal("a relative target must lie in the site's root");
    if (overlaps(folder, await followLinks(this.files))) throw refusal("it overlaps the folder of the sites' roots");
    await this.checkOutside(folder);
    return folder;
  }

  /** A private path may hold the folder `exempt`, as the home of `quayside up` holds its files. */
  private async checkOutside(folder: string, exempt?: string): Promise<void> {
    const listed = await Promise.all(this.settings.localFolders.map(followLinks));
    const base = listed.find((each) => isWithin(folder, each));
    if (base === undefined) throw refusal('it must lie in a folder that QUAYSIDE_LOCAL_FOLDERS lists');
    refusePrivate(base, folder);
    if (exempt !== undefined && isWithin(folder, exempt)) return;
    const secrets = SECRET_SETTINGS.flatMap((name) => this.settings.optional(name)?.split(delimiter) ?? []);
    for (const secret of secrets) {
      if (overlaps(folder, await followLinks(resolve(secret)))) throw refusal("it overlaps the server's own data");
    }
  }
}

export function overlaps(one: string, other: string): boolean {
  return isWithin(one, other) || isWithin(other, one);
}

export function refusal(cause: string): QuaysideError {
  return new QuaysideError('denied', `The folder cannot be used: ${cause}`);
}

function refusePrivate(base: string, folder: string): void {
  if (relative(base, folder).split('/').some(isPrivateName)) throw refusal('the name .quayside is reserved');
}

/** As far as the path exists. */
async function followLinks(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch {
    return dirname(path) === path ? path : join(await followLinks(dirname(path)), basename(path));
  }
}
