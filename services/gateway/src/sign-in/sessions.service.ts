import { setTimeout as sleep } from 'node:timers/promises';
import { type BeforeApplicationShutdown, Injectable } from '@nestjs/common';
import { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import type { Connection } from '@quayside/contracts/events/v1/event';
import type { Client } from '@quayside/rpc';
import { Drain, Logger, Loops, Metrics, Peers } from '@quayside/service';
import type { Counter } from 'prom-client';
import { Wardens } from '../connections/wardens.service.ts';
import { type Caller, Session } from './session.ts';
import { UserFiles } from './user-files.service.ts';
import { WaitingRoom } from './waiting-room.ts';

/** The other services may be stopping too, so a connection's last records may never be taken. */
const SHUTDOWN_PATIENCE_MS = 8000;

/** The sessions of this gateway's connections. */
@Injectable()
export class Sessions implements BeforeApplicationShutdown {
  private readonly auth: Client<typeof SignInService>;
  private readonly signIns: Counter<'site' | 'protocol' | 'outcome'>;
  private readonly live = new Set<Session>();
  private readonly waiting = new WaitingRoom<Session>();
  private readonly turnedAway: Counter;

  constructor(
    private readonly userFiles: UserFiles,
    private readonly wardens: Wardens,
    private readonly logger: Logger,
    private readonly drain: Drain,
    peers: Peers,
    metrics: Metrics,
    loops: Loops,
  ) {
    this.auth = peers.client(SignInService);
    this.signIns = metrics.counter('sign_ins_total', 'Attempts to sign in', ['site', 'protocol', 'outcome']);
    this.turnedAway = metrics.counter(
      'connections_turned_away_total',
      'Connections ended because too many had not signed in',
      [],
    );
    loops.every('Enforcing settings', 1000, async () => this.live.forEach((session) => session.enforceSettings()));
    loops.every('Ending dismissed connections', 1000, async () =>
      this.live.forEach((session) => (drain.isOver ? session.stop('shutdown') : session.leaveIfDue())),
    );
    drain.onStart(() => this.live.forEach((session) => session.dismiss()));
  }

  begin(caller: Caller): Session {
    const session = new Session(caller, {
      auth: this.auth,
      userFiles: this.userFiles,
      wardens: this.wardens,
      logger: this.logger,
      count: (outcome) => {
        if (outcome === 'accepted') this.waiting.leave(session);
        this.signIns.inc({ site: caller.site, protocol: caller.describe().protocol, outcome });
      },
    });
    const hold = this.drain.hold();
    this.live.add(session);
    // The caller cannot be described or hung up on before it has its session.
    queueMicrotask(() => this.seat(session, caller));
    void session.ended.then(() => {
      hold[Symbol.dispose]();
      this.live.delete(session);
      this.waiting.leave(session);
    });
    return session;
  }

  dismissWhere(isMeant: (connection: Connection) => boolean): void {
    for (const session of this.live) if (isMeant(session.caller.describe())) session.dismiss();
  }

  /** The ports have closed by now. Open uploads are interrupted, so that they can be resumed on any gateway. */
  async beforeApplicationShutdown(): Promise<void> {
    for (const session of this.live) session.stop('shutdown');
    const ended = Promise.all([...this.live].map((session) => session.ended));
    await Promise.race([ended, sleep(SHUTDOWN_PATIENCE_MS, undefined, { ref: false })]);
    if (this.live.size > 0) this.logger.warn('Some connections did not end in time', { count: this.live.size });
  }

  private seat(session: Session, caller: Caller): void {
    if (this.drain.isDraining) session.dismiss();
    const unwanted = this.waiting.enter(session, caller.describe().remoteAddress);
    if (unwanted) this.turnedAway.inc();
    unwanted?.stop('crowded');
  }
}
