import { connect, type ConnectionOptions, type NatsConnection } from '@nats-io/transport-node';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { QuaysideError } from '@quayside/errors';
import { Logger, Loops, Metrics, Settings } from '@quayside/service';

/** The service's link to NATS. A service starts and works without it; its events then wait in the outbox. */
@Injectable()
export class Nats implements OnApplicationShutdown {
  private current?: NatsConnection;
  private readonly listeners: ((connection: NatsConnection) => void)[] = [];

  constructor(
    settings: Settings,
    private readonly logger: Logger,
    loops: Loops,
    metrics: Metrics,
  ) {
    metrics.gauge('nats_connected', '1 while the service has a connection to NATS', [], () =>
      this.connection ? 1 : 0,
    );
    const options = { ...parseUrls(settings.required('NATS_URL')), name: `quayside-${settings.service}` };
    loops.every('Connecting to NATS', 250, () => this.ensureConnected(options));
  }

  /** Undefined while NATS is down. Each reconnection gives a new object, so a user can tell that there was a gap. */
  get connection(): NatsConnection | undefined {
    return this.current?.isClosed() ? undefined : this.current;
  }

  require(): NatsConnection {
    if (!this.connection) throw new QuaysideError('unavailable', 'NATS is not available');
    return this.connection;
  }

  onConnect(listener: (connection: NatsConnection) => void): void {
    this.listeners.push(listener);
    if (this.connection) listener(this.connection);
  }

  async onApplicationShutdown(): Promise<void> {
    await this.connection?.close();
  }

  private async ensureConnected(options: ConnectionOptions): Promise<void> {
    if (this.connection) return;
    const connection = await connect({ ...options, reconnect: false, timeout: 3000, pingInterval: 5000 });
    this.current = connection;
    this.logger.debug('Connected to NATS');
    for (const listener of this.listeners) listener(connection);
  }
}

/** URLs are separated by commas. The client ignores credentials in a URL, so they are taken from the first. */
function parseUrls(text: string): ConnectionOptions {
  const urls = text.split(',').map((each) => URL.parse(each.trim()));
  const [first] = urls;
  if (!first || !urls.every((url) => url?.protocol === 'nats:' || url?.protocol === 'tls:')) {
    throw new QuaysideError('invalid', 'QUAYSIDE_NATS_URL must look like nats://[user:password@]host:port');
  }
  const [user, pass] = [first.username, first.password].map(decodeURIComponent);
  return {
    servers: urls.map((url) => url?.host ?? ''),
    ...(first.protocol === 'tls:' && { tls: {} }),
    ...(pass ? { user, pass } : user ? { token: user } : {}),
  };
}
