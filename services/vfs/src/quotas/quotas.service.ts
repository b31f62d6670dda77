import { Injectable } from '@nestjs/common';
import { stableId } from '@quayside/contracts';
import type { Quota, ReserveRequest } from '@quayside/contracts/vfs/v1/journal';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { formatByteSize } from '@quayside/text';
import { SitesService } from '../sites/sites.service.ts';
import type { Tree } from '../sites/tree.ts';
import { endReservations, grant, holderOf, ledgerOf, tighten } from './reservations.repository.ts';
import { UsageService } from './usage.service.ts';

/** How long the files that other programs add may go unnoticed. */
export const COUNT_LIFETIME_MS = 600_000;
/** How old the count may be by which an upload is refused. */
const COUNT_FOR_REFUSAL_MS = 1000;
const MAX_AHEAD_BYTES = 256 * 1024 * 1024;

type Verdict = number | 'wait' | 'refused';

/**
 * Shares out what is left of a quota among uploads, on any gateway. Each is given some room ahead, for a second. What
 * it does not use is never the reason for a refusal: whoever needs that waits for it.
 */
@Injectable()
export class QuotasService {
  constructor(
    private readonly sites: SitesService,
    private readonly usage: UsageService,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  /** The size that the file may reach, or nothing if it must ask again. */
  async reserve(request: ReserveRequest, quota: Quota): Promise<number | undefined> {
    const tree = await this.sites.treeOf(request.site, request.layout);
    const { folder } = quota;
    if (await this.usage.count(tree, folder, COUNT_LIFETIME_MS)) await this.usage.checkReservations(tree, folder);
    const first = await this.weigh(tree, request, quota, false);
    if (typeof first === 'number') return first;
    await this.usage.checkReservations(tree, folder);
    if (first === 'refused') await this.usage.count(tree, folder, COUNT_FOR_REFUSAL_MS);
    const verdict = await this.weigh(tree, request, quota, true);
    if (verdict === 'refused') throw new QuaysideError('quotaExceeded', refusalOf(quota));
    return verdict === 'wait' ? undefined : verdict;
  }

  private async weigh(
    { site, storage }: Tree,
    request: ReserveRequest,
    quota: Quota,
    isLast: boolean,
  ): Promise<Verdict> {
    const { path, actor, final, replaces } = request;
    const [holder, outdated, needed] = [holderOf(request.holder), holderOf(request.outdatedKey), Number(request.bytes)];
    const replaced = replaces ? ((await storage.stat(path))?.size ?? 0) : 0;
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `quota/${site}${quota.folder}`);
      const { used, tight, reservations } = await ledgerOf(tx, site, quota.folder);
      const others = reservations.filter((each) => each.holder !== holder && each.holder !== outdated);
      const left = Number(quota.bytes) - Math.max(0, used - replaced) - needed;
      const free = others.reduce((rest, each) => rest - each.granted, left);
      if (free >= 0) {
        const granted = needed + (final || tight ? 0 : Math.min(MAX_AHEAD_BYTES, Math.floor(free / 4)));
        await grant(tx, site, quota.folder, { holder, needed, granted });
        return granted;
      }
      if (others.reduce((rest, each) => rest - each.needed, left) >= 0) {
        if (isLast) await tighten(tx, site, quota.folder);
        return 'wait';
      }
      if (!isLast) return 'refused';
      // Its file is about to be dropped. Of two uploads that do not fit together, the other can then finish.
      await endReservations(tx, site, [holder]);
      const event = { type: 'user.quotaExceeded', site, actor, reason: 'quota', message: refusalOf(quota) };
      await this.outbox.add(tx, {
        ...event,
        id: stableId('quota', site, holder),
        file: { path, bytes: request.bytes },
      });
      return 'refused';
    });
  }
}

function refusalOf({ bytes }: Quota): string {
  return `The quota of ${formatByteSize(Number(bytes))} would be exceeded; delete files or unfinished uploads`;
}
