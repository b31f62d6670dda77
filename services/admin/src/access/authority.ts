import { Permission } from '@quayside/contracts/api/v1/options';
import type { Grant } from '@quayside/contracts/auth/v1/administrators';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { foldName } from '@quayside/resources';
import { PERMISSIONS } from './roles.ts';

/** What a call reaches: with no site the whole server, and with no template the whole site. */
export interface Place {
  readonly site: string;
  readonly template?: string;
}

export const SERVER: Place = { site: '' };

/** What one administrator may do, and where. Grants add up. */
export class Authority {
  constructor(
    readonly actor: Actor,
    private readonly grants: readonly Grant[],
  ) {}

  get runsServer(): boolean {
    return this.holds(Permission.SERVER, SERVER);
  }

  /** Whether one grant covers all of the place. */
  holds(permission: Permission, place: Place): boolean {
    return this.some(
      permission,
      ({ site, template }) =>
        (site === '' || site === place.site) &&
        (template === '' || foldName(template) === foldName(place.template ?? '')),
    );
  }

  /** Whether a grant covers any part of the site or, with no site, of the server. */
  holdsWithin(permission: Permission, within = ''): boolean {
    return this.some(permission, ({ site }) => within === '' || site === '' || site === within);
  }

  /** Whether the administrator has any business with the site. */
  knows(site: string): boolean {
    return this.runsServer || this.grants.some((grant) => grant.site === site);
  }

  private some(permission: Permission, covers: (grant: Grant) => boolean): boolean {
    if (permission === Permission.ANYONE || permission === Permission.SIGNED_IN) return true;
    return this.grants.some((grant) => PERMISSIONS[grant.role]?.includes(permission) && covers(grant));
  }
}
