import { create } from '@bufbuild/protobuf';
import { timestampFromMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { DirectoryEntrySchema } from '@quayside/contracts/auth/v1/auth_managers';
import type { User } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { Clock } from '@quayside/service';
import { LIVE_SEATS } from '../admission/seats.service.ts';
import { Groups } from '../groups/groups.service.ts';
import { totpStatusOf } from '../second-factor/holder.entity.ts';
import { readLineages } from '../settings/lineage.ts';
import { demandOf, idleDeadlineOf, isExpired, isLocked, isShutOut, passwordDeadlineOf } from '../standing/standing.ts';
import { homeOf } from './homes.ts';
import { Ties } from './ties.service.ts';
import type { UserRow } from './user.entity.ts';

/** Fills in what a user's stored message does not hold. */
@Injectable()
export class UsersPresenter {
  constructor(
    private readonly groups: Groups,
    private readonly ties: Ties,
    private readonly clock: Clock,
  ) {}

  /** The users are of one site. */
  async present(found: { row: UserRow; resource: User }[], tx: Transaction): Promise<void> {
    const rows = found.map(({ row }) => row);
    const ids = rows.map(({ id }) => id);
    const site = rows[0]?.site ?? '';
    const memberships = await this.groups.membershipsOf(tx, ids);
    const lineageOf = await readLineages(tx, site, rows);
    await this.ties.present(site, found);
    const groupNames = await this.groups.namesOf(tx, [...new Set(rows.flatMap((row) => row.directoryGroupIds))]);
    const seats = await tx.query<{ id: string; count: number }[]>(
      `SELECT user_id AS id, count(*)::integer FROM ${LIVE_SEATS} WHERE site = $1 AND user_id = ANY($2) GROUP BY user_id`,
      [site, ids],
    );
    const connections = new Map(seats.map(({ id, count }) => [id, count]));
    const now = this.clock.now();
    for (const { row, resource } of found) {
      const lineage = lineageOf(row);
      const settings = lineage.settings();
      if (row.templateId) resource.template = lineage.template;
      resource.effectiveTemplate = lineage.template;
      resource.effectiveHome = homeOf(resource, settings);
      resource.isEnabled = settings.enabled === true && !isShutOut(row);
      if (row.directoryId || row.directoryBar) {
        const groups = row.directoryGroupIds.flatMap((id) => groupNames.get(id) ?? []).toSorted();
        resource.directory = create(DirectoryEntrySchema, {
          groups,
          sshKeys: row.directoryKeys,
          refusal: row.directoryBar ?? '',
        });
      }
      resource.isExpired = isExpired(settings, now);
      resource.groups = memberships.get(row.id)?.map(({ name }) => name) ?? [];
      resource.totp = totpStatusOf(row);
      resource.hasPassword = Boolean(row.passwordHash);
      resource.mustChangePassword = demandOf(settings, row, now) !== undefined;
      resource.connections = connections.get(row.id) ?? 0;
      resource.failedAttempts = row.failedAttempts;
      resource.lastLoginAt = timeOf(row.lastLoginAt?.getTime());
      resource.lockedUntil = timeOf(isLocked(row, now) ? row.lockedUntil?.getTime() : undefined);
      resource.passwordExpiresAt = timeOf(passwordDeadlineOf(settings, row));
      resource.inactiveAt = timeOf(idleDeadlineOf(settings, row));
    }
  }
}

function timeOf(milliseconds: number | undefined): Timestamp | undefined {
  return milliseconds === undefined ? undefined : timestampFromMs(milliseconds);
}
