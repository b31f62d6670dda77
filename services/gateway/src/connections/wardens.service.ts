import { Injectable } from '@nestjs/common';
import { placeOf } from '@quayside/contracts';
import type { LiveConnection } from '@quayside/contracts/auth/v1/live_connections';
import type { ConnectionQuery, Question } from '@quayside/contracts/auth/v1/heartbeat';
import { absolutePath, comparable } from '@quayside/filesystem';
import { Heartbeat, NodeActivity } from '@quayside/nodes';
import { Settings } from '@quayside/service';
import { Incidents } from '../admission/incidents.service.ts';
import { Seats } from '../admission/seats.service.ts';
import { SiteGuards } from '../admission/site-guards.service.ts';
import { Warden, type Objection } from '../admission/warden.ts';
import { Speeds } from '../limits/speeds.service.ts';
import type { Caller } from '../sign-in/session.ts';

/** Gives each session its warden, and does what administrators ask about this gateway's connections. */
@Injectable()
export class Wardens {
  private readonly live = new Set<Warden>();

  constructor(
    private readonly heartbeat: Heartbeat,
    private readonly guards: SiteGuards,
    private readonly seats: Seats,
    private readonly incidents: Incidents,
    private readonly speeds: Speeds,
    private readonly activity: NodeActivity,
    private readonly settings: Settings,
  ) {
    heartbeat.onQuestion = (question) =>
      this.answer(question).map((each) => ({ ...each, node: this.settings.nodeName }));
  }

  appoint(caller: Caller, stop: (reason: Objection) => void, ended: Promise<void>): Warden {
    const { guards, seats, incidents, speeds } = this;
    const own = { nodeId: this.heartbeat.nodeId, activity: this.activity.of(caller.site) };
    const warden = new Warden(caller, stop, { guards, seats, incidents, speeds, ...own });
    this.live.add(warden);
    void ended.then(() => this.live.delete(warden));
    return warden;
  }

  private answer(question: Question['kind']): LiveConnection[] {
    if (question.case === 'connections') return this.list(question.value);
    if (question.case === 'kick') return this.kick(question.value);
    return question.case === 'cancel' ? this.cancel(question.value) : [];
  }

  private list({ site, userId, id, after, limit }: ConnectionQuery): LiveConnection[] {
    return this.connected(site, id)
      .filter(({ account }) => userId === '' || account?.actor.userId === userId)
      .map((warden) => ({
        warden,
        place: placeOf({ startedAt: warden.startedAt, connection: warden.caller.describe() }),
      }))
      .filter(({ place }) => place > after)
      .toSorted((a, b) => (a.place < b.place ? -1 : 1))
      .slice(0, limit)
      .map(({ warden }) => warden.describe({ withLog: id !== '' }));
  }

  private kick({ site, id }: { site: string; id: string }): LiveConnection[] {
    return this.connected(site, id).map((warden) => {
      warden.stop('kicked');
      return warden.describe();
    });
  }

  private cancel({ site, path }: { site: string; path: string }): LiveConnection[] {
    const ignoreCase = this.guards.of(site).site?.ignoreCase ?? false;
    const wanted = comparable(absolutePath(path), ignoreCase);
    return [...this.live].flatMap((warden) => {
      if (warden.caller.site !== site) return [];
      const cancelled = [...warden.transfers.running].filter(
        (transfer) => comparable(transfer.start.path, ignoreCase) === wanted && transfer.cancel(),
      );
      return cancelled.length > 0 ? { ...warden.describe(), transfers: cancelled.map((each) => each.describe()) } : [];
    });
  }

  /** With an empty `id`, all of the site. */
  private connected(site: string, id: string): Warden[] {
    return [...this.live].filter(
      ({ caller, isConnected }) => isConnected && caller.site === site && (id === '' || caller.describe().id === id),
    );
  }
}
