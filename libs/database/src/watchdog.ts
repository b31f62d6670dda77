import { Socket } from 'node:net';
import { QuaysideError } from '@quayside/errors';
import { Client } from 'pg';

const SILENCE_MS = 15_000;

/**
 * When the database's machine vanishes, a connection with a query on its way hangs until TCP gives up, which takes
 * 15 minutes. A slow query looks the same, so this asks by a connection of its own, and ends all when that goes silent.
 */
export class Watchdog {
  private readonly sockets = new Set<Socket>();
  private probe?: Client;

  constructor(
    private readonly url: string,
    private readonly applicationName: string,
    private readonly silenceMs = SILENCE_MS,
  ) {}

  /** For the `stream` option of pg. */
  readonly newSocket = (): Socket => {
    const socket = new Socket();
    this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    return socket;
  };

  /** Fails if it has ended the connections. */
  async check(signal: AbortSignal): Promise<void> {
    const older = [...this.sockets];
    const silence = Promise.withResolvers<boolean>();
    const timer = setTimeout(silence.resolve, this.silenceMs, true);
    const stop = (): void => silence.resolve(false);
    signal.addEventListener('abort', stop);
    const isSilent = await Promise.race([silence.promise, this.ask().then(() => false)]);
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
    if (!isSilent) return;
    this.dropProbe();
    for (const socket of older) socket.destroy();
    throw new QuaysideError('unavailable', 'The database has stopped answering, so its connections were ended');
  }

  onApplicationShutdown(): void {
    this.dropProbe();
  }

  private dropProbe(): void {
    this.probe?.connection.stream.destroy();
    this.probe = undefined;
  }

  /** A failure is an answer too, and each connection then gets its own. */
  private async ask(): Promise<void> {
    const known = this.probe;
    const probe = (this.probe ??= new Client({ connectionString: this.url, application_name: this.applicationName }));
    try {
      if (!known) await probe.on('error', () => undefined).connect();
      await probe.query('SELECT 1');
    } catch {
      if (this.probe === probe) this.dropProbe();
    }
  }
}
