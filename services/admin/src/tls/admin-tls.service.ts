import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Signals } from '@quayside/events';
import { Logger, Loops, Settings } from '@quayside/service';
import { adminLevels, decide } from '@quayside/tls-policy';
import { ServerSettingsStore } from '../server/server-settings.service.ts';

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
    const { tls, fips } = await this.server.get();
    const policy = decide(adminLevels(tls), { fips: fips?.tls });
    const identity = { key: this.settings.file('ADMIN_KEY_FILE'), cert: this.settings.file('ADMIN_CERT_FILE') };
    const next = { options: { ...policy.options, ...identity }, problems: policy.problems };
    if (!isDeepStrictEqual(next, this.latest)) {
      // A certificate that does not fit its key, as in the middle of a renewal, would leave a port with no TLS at all.
      createSecureContext(next.options);
      for (const problem of policy.problems) this.logger.error(problem, { listener: 'admin' });
      for (const use of this.followers) use(next.options);
      this.latest = next;
    }
    return next.options;
  }
}
