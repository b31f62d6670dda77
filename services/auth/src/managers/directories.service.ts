import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { AuthManagerSchema, type AuthManager } from '@quayside/contracts/auth/v1/auth_managers';
import { QuaysideError } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { Passwords } from '../passwords/passwords.service.ts';
import { Realms, SERVER } from '../realms/realms.service.ts';
import { Directory } from './directory.ts';
import { createManager } from './kinds.ts';

@Injectable()
export class Directories {
  /** By the part of a realm that each was made from. */
  private readonly made = new WeakMap<object, Promise<Directory>>();

  constructor(
    private readonly realms: Realms,
    private readonly passwords: Passwords,
    private readonly clock: Clock,
  ) {}

  /** Undefined for a site whose accounts are all its own. */
  async of(site: string): Promise<Directory | undefined> {
    const { authManager } = await this.realms.of(site);
    return authManager && this.once(authManager, site, authManager);
  }

  /** The site's `radius`, if it has one. */
  async ofSecondFactor(site: string): Promise<Directory | undefined> {
    const { radius } = await this.realms.of(site);
    return radius && this.once(radius, site, create(AuthManagerSchema, { kind: { case: 'radius', value: radius } }));
  }

  async require(site: string): Promise<Directory> {
    const directory = await this.of(site);
    const holder = site === SERVER ? 'The server' : `The site "${site}"`;
    if (!directory) throw new QuaysideError('conflict', `${holder} has no auth manager`);
    return directory;
  }

  private once(part: object, site: string, settings: AuthManager): Promise<Directory> {
    const directory =
      this.made.get(part) ??
      createManager(settings, { passwords: this.passwords, clock: this.clock }).then(
        (manager) => new Directory(site, settings, manager),
      );
    this.made.set(part, directory);
    return directory;
  }
}
