import { messageOf, QuaysideError } from '@quayside/errors';
import type { ControlChannel } from './control/channel.ts';
import type { FtpDriver } from './driver.ts';
import type { TlsOptions } from './options.ts';
import { ConnectionTls } from './tls/connection-tls.ts';

/** What has been agreed about TLS. It outlasts CCC. */
export class Security {
  tls?: ConnectionTls;
  hasBufferSize = false;
  protectsData = false;
  /** After SSCN ON. */
  isDataClient = false;

  /** The connection cannot go on after a failure. */
  async start(control: ControlChannel, options: TlsOptions, driver: FtpDriver): Promise<void> {
    const tls = new ConnectionTls(options);
    const socket = await control
      .startTls((wire) => tls.secureControl(wire))
      .catch((cause: unknown) => {
        throw new QuaysideError('invalid', `The TLS handshake failed: ${messageOf(cause)}`, { cause });
      });
    this.tls = tls;
    this.hasBufferSize = this.protectsData = options.implicit;
    await driver.admit(socket);
  }
}
