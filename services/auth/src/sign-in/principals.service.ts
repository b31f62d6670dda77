import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { PrincipalSchema, type Principal } from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { Clock } from '@quayside/service';
import { Groups } from '../groups/groups.service.ts';
import { settingsOf } from '../settings/lineage.ts';
import { demandOf, isExpired, isShutOut } from '../standing/standing.ts';
import { homeOf } from '../users/homes.ts';
import { Ties } from '../users/ties.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { stampOf } from './stamp.ts';

export type FullPrincipal = Principal & { readonly settings: AccountSettings };

/** Gives users as other services see them, with every setting resolved. */
@Injectable()
export class Principals {
  constructor(
    private readonly users: Users,
    private readonly groups: Groups,
    private readonly ties: Ties,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async withId(site: string, id: string): Promise<FullPrincipal> {
    return this.of(await this.users.withId(site, id));
  }

  async of(row: UserRow): Promise<FullPrincipal> {
    const user = this.users.store.specOf(row);
    const { login, fullName, email, description, phone, fax, pager, comment, custom1, custom2, custom3 } = user;
    const [settings, groups, fingerprints] = await Promise.all([
      this.settingsOf(row),
      this.database.use((manager) => this.groups.allOf(manager, row.site, row.id)),
      this.ties.trustedAmong(row.site, row.certificateIds),
    ]);
    const principal = create(PrincipalSchema, {
      id: row.id,
      login,
      home: homeOf(user, settings),
      groups,
      fullName,
      email,
      description,
      phone,
      fax,
      pager,
      comment,
      custom1,
      custom2,
      custom3,
      credentialStamp: stampOf(row, settings, fingerprints, demandOf(settings, row, this.clock.now()) !== undefined),
    });
    return Object.assign(principal, { settings });
  }

  /** An account that has expired, or that its directory keeps out, counts as disabled, which ends its connections. */
  async settingsOf(row: UserRow): Promise<AccountSettings> {
    const settings = await this.database.use((manager) => settingsOf(manager, row));
    return isExpired(settings, this.clock.now()) || isShutOut(row) ? { ...settings, enabled: false } : settings;
  }
}
