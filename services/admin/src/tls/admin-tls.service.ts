import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Signals } from '@quayside/events';
import { Logger, Loops, Settings } from '@quayside/service';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { adminTlsOf } from './admin-tls.policy.ts';

const POLL_MS = 5000;

/** The TLS of the admin API's ports. It follows the server's settings and the certificate's files. */
@Injectable()
export class AdminTls {
  private readonly followers: ((options: SecureContextOptions) => void)[] = [];
  private latest?: { options: SecureContextOptions; problems: string[] };

  constructor(
    private readonly server: ServerSettingsStore,
    private readonly settings: Settings,
    private readonly logger: Logger,
    loops: Loops,
    signals: Signals,
  ) {
    const loop = loops.every("Following the admin API's TLS settings", POLL_MS, async () => {
      await this.load();
    });
    signals.on('sites', () => loop.wake());
  }

  /** Calls `use` now, and again at each change. */
  async follow(use: (options: SecureContextOptions) => void): Promise<void> {
    use(await this.load());
    this.followers.push(use);
  }

  private async load(): Promise<SecureContextOptions> {
    const next = adminTlsOf(await this.server.get(), this.settings);
    if (!isDeepStrictEqual(next, this.latest)) {
      // A certificate that does not fit its key, as in the middle of a renewal, would leave a port with no TLS at all.
      createSecureContext(next.options);
      for (const problem of next.problems) this.logger.error(problem, { listener: 'admin' });
      for (const use of this.followers) use(next.options);
      this.latest = next;
    }
    return next.options;
  }
}
