import { Injectable } from '@nestjs/common';
import type { Realm } from '@quayside/contracts/admin/v1/realms';
import { QuaysideError } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { Passwords } from '../passwords/passwords.service.ts';
import { Realms, SERVER } from '../realms/realms.service.ts';
import { Directory } from './directory.ts';
import { createManager } from './kinds.ts';

@Injectable()
export class Directories {
  private readonly byRealm = new WeakMap<Realm, Promise<Directory>>();

  constructor(
    private readonly realms: Realms,
    private readonly passwords: Passwords,
    private readonly clock: Clock,
  ) {}

  /** Undefined for a site whose accounts are all its own. */
  async of(site: string): Promise<Directory | undefined> {
    const realm = await this.realms.of(site);
    const settings = realm.authManager;
    if (settings && !this.byRealm.has(realm)) {
      const manager = createManager(settings, { passwords: this.passwords, clock: this.clock });
      this.byRealm.set(
        realm,
        manager.then((made) => new Directory(site, settings, made)),
      );
    }
    return this.byRealm.get(realm);
  }

  async require(site: string): Promise<Directory> {
    const directory = await this.of(site);
    const holder = site === SERVER ? 'The server' : `The site "${site}"`;
    if (!directory) throw new QuaysideError('conflict', `${holder} has no auth manager`);
    return directory;
  }
}
