import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { type Actor, ConnectionSchema } from '@quayside/contracts/events/v1/event';
import { JournalService } from '@quayside/contracts/vfs/v1/journal';
import { ViewService } from '@quayside/contracts/vfs/v1/views';
import { Signals } from '@quayside/events/signals';
import { FileSystem, LiveView, VIEW_LIFETIME_MS, type Meters } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Logger, Loops, Peers } from '@quayside/service';

export interface OpenedFiles {
  readonly files: FileSystem;
  /** The same files, for a connection that carries a second protocol, which their events then name. */
  filesBy(protocol: string): FileSystem;
  readonly view: LiveView;
  /** Resolves once the connection's file events are on record. */
  close(): Promise<void>;
}

export interface FileHooks {
  /** The account has been disabled or deleted. */
  readonly onRevoked: () => void;
  /** It refuses the transfer by throwing. */
  readonly beforeTransfer: () => void;
  readonly meters: Meters;
}

interface SharedView {
  readonly site: string;
  readonly view: LiveView;
  /** One for each connection, to be called if the account is disabled or deleted. */
  readonly holders: Set<() => void>;
}

/** Gives each connection its files. One user's connections share a view, which is kept fresh even while they idle. */
@Injectable()
export class UserFiles {
  private readonly views: Client<typeof ViewService>;
  private readonly journal: Client<typeof JournalService>;
  private readonly byUser = new Map<string, SharedView>();

  constructor(
    private readonly logger: Logger,
    peers: Peers,
    loops: Loops,
    signals: Signals,
  ) {
    this.views = peers.client(ViewService);
    this.journal = peers.client(JournalService);
    const loop = loops.every('Refreshing views', VIEW_LIFETIME_MS / 5, async () => {
      // A failure reaches whoever uses the view next.
      for (const { view } of this.byUser.values()) view.current().catch(() => undefined);
    });
    signals.on('access', (changed) => {
      for (const { site, view } of this.byUser.values()) if (changed === '' || changed === site) view.invalidate();
      loop.wake();
    });
  }

  async open(site: string, actor: Actor, { onRevoked, ...hooks }: FileHooks): Promise<OpenedFiles> {
    const shared = this.byUser.get(actor.userId) ?? this.share(site, actor.userId);
    const { view, holders } = shared;
    const release = (): void => {
      holders.delete(onRevoked);
      if (holders.size === 0) this.forget(actor.userId, shared);
    };
    holders.add(onRevoked);
    try {
      await view.current();
    } catch (error) {
      release();
      throw error;
    }
    const byProtocol = new Map<string, FileSystem>();
    const filesBy = (protocol: string): FileSystem => {
      const connection = { ...(actor.connection ?? create(ConnectionSchema)), protocol };
      const files = byProtocol.get(protocol) ?? this.filesOf(site, view, { ...actor, connection }, hooks);
      byProtocol.set(protocol, files);
      return files;
    };
    return {
      files: filesBy(actor.connection?.protocol ?? ''),
      filesBy,
      view,
      async close() {
        release();
        await Promise.all(byProtocol.values().map((files) => files.flush()));
      },
    };
  }

  private filesOf(site: string, view: LiveView, actor: Actor, hooks: Omit<FileHooks, 'onRevoked'>): FileSystem {
    return new FileSystem({
      view,
      actor,
      journal: this.journal,
      ...hooks,
      onUnrecorded: ({ type, file }, error) =>
        this.logger.error('An event could not be audited', { site, login: actor.user, type, path: file?.path, error }),
    });
  }

  private share(site: string, userId: string): SharedView {
    const view = new LiveView(() => this.views.getUserView({ site, userId }));
    const shared: SharedView = { site, view, holders: new Set() };
    this.byUser.set(userId, shared);
    void view.revoked.then(() => {
      this.forget(userId, shared);
      for (const onRevoked of shared.holders) onRevoked();
    });
    return shared;
  }

  /** An account that was enabled again may have a newer view by now. */
  private forget(userId: string, shared: SharedView): void {
    if (this.byUser.get(userId) === shared) this.byUser.delete(userId);
  }
}
