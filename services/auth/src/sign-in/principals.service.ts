import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { PrincipalSchema, type Principal } from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Groups } from '../groups/groups.service.ts';
import { homeOf } from '../users/home.ts';
import { Ties } from '../users/ties.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { isUuid } from '../uuid.ts';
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
  ) {}

  async withId(site: string, id: string): Promise<FullPrincipal> {
    const row = isUuid(id) && (await this.database.use((manager) => manager.findOneBy(UserRow, { site, id })));
    if (!row) throw new QuaysideError('notFound', `There is no user with the ID "${id}" in the site "${site}"`);
    return this.of(row);
  }

  async of(row: UserRow): Promise<FullPrincipal> {
    const user = this.users.store.specOf(row);
    const { login, fullName, email, description } = user;
    const [settings, groups, fingerprints] = await Promise.all([
      this.settingsOf(row),
      this.database.use((manager) => this.groups.allOf(manager, row.site, row.id)),
      this.ties.trustedAmong(row.site, row.certificateIds),
    ]);
    const principal = create(PrincipalSchema, {
      id: row.id,
      login,
      home: homeOf(user),
      groups,
      fullName,
      email,
      description,
      credentialStamp: stampOf(row, settings, fingerprints),
    });
    return Object.assign(principal, { settings });
  }

  async settingsOf(row: UserRow): Promise<AccountSettings> {
    return (await this.users.effectiveSettings(row)).effective.settings;
  }
}
