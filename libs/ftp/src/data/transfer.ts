import type { Context } from '../context.ts';
import { reply } from '../control/reply.ts';
import type { Interruption } from '../driver.ts';
import { Refusal } from '../failures.ts';
import { DataChannel } from './channel.ts';
import { deflated, inflated } from './compression.ts';
import type { Endpoint } from './endpoint.ts';
import type { Link } from './link.ts';

/** The use of a data connection by one command. It takes up what PORT, PASV and REST have prepared. */
export class Transfer {
  readonly offset: number;
  /** On the wire, within TLS. */
  bytes = 0;
  hasBegun = false;
  /** Whether a data connection has come, whatever became of it. */
  hasConnected = false;
  private readonly beginning = Promise.withResolvers<void>();
  private readonly stopping = new AbortController();
  private readonly endpoint?: Endpoint;
  private channel?: DataChannel;

  constructor(private readonly context: Context) {
    const { visit } = context;
    [this.endpoint, this.offset] = [visit.endpoint, visit.offset];
    [visit.endpoint, visit.offset] = [undefined, 0];
  }

  /** Resolves when the reply 150 has gone out. */
  get begun(): Promise<void> {
    return this.beginning.promise;
  }

  get interruption(): Interruption {
    const { signal } = this.stopping;
    return signal.aborted && !this.context.control.ended.aborted ? 'aborted' : 'connectionClosed';
  }

  /** To be asked before a file is touched. */
  check(): void {
    const { security, options, visit } = this.context;
    if (!this.endpoint) throw new Refusal(425, 'Send PASV, EPSV, PORT or EPRT first');
    if (security.tls && !security.protectsData && !options.tls?.allowClearData) {
      throw new Refusal(521, 'Data connections must be encrypted; send PBSZ 0 and PROT P first');
    }
    if (visit.isCompressed && !this.context.permissions.compression) {
      throw new Refusal(504, 'This account may no longer use MODE Z; send MODE S');
    }
  }

  async send(announcement: string, source: AsyncIterable<Buffer>, { confirm }: { confirm: boolean }): Promise<void> {
    const { isCompressed, compressionLevel } = this.context.visit;
    const channel = await this.open(announcement, false);
    try {
      for await (const chunk of isCompressed ? deflated(source, compressionLevel) : source) await channel.send(chunk);
      await channel.finish({ confirm });
    } catch (error) {
      channel.cut();
      throw error;
    }
  }

  /** Each chunk is reused once the next is asked for. It ends without a failure only if the whole file has come. */
  async *receive(announcement: string): AsyncGenerator<Buffer> {
    const { context } = this;
    const channel = await this.open(announcement, true);
    const blocks = channel.receive(() => context.permissions.uncleanTlsClose);
    const limits = { ...context.permissions, freeBytes: context.options.limits.freeExpansionBytes };
    yield* context.visit.isCompressed ? inflated(blocks, limits) : blocks;
    channel.release();
    if (!channel.hasEndedByTls) await context.network.confirmEnd?.();
    // When a client dies, its system closes both connections properly. News of the other one may be a turn behind.
    await new Promise(setImmediate);
    this.stopping.signal.throwIfAborted();
  }

  abort(): void {
    this.stopping.abort(new Refusal(426, 'The transfer was aborted'));
    this.channel?.cut();
  }

  close(): void {
    this.endpoint?.close();
    this.channel?.release();
  }

  private async open(announcement: string, receives: boolean): Promise<DataChannel> {
    const { control, options, activity } = this.context;
    const { signal } = this.stopping;
    signal.throwIfAborted();
    control.write(reply(150, announcement).text);
    this.hasBegun = true;
    this.beginning.resolve();
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), options.limits.dataConnectionMs);
    const link = await this.connect(AbortSignal.any([signal, late.signal]), receives)
      .catch((error: unknown) => Promise.reject(signal.aborted ? signal.reason : error))
      .finally(() => clearTimeout(timer));
    const moved = (bytes: number): void => {
      this.bytes += bytes;
      activity.note();
    };
    return (this.channel = new DataChannel(link, { receives, moved, signal }));
  }

  private async connect(patience: AbortSignal, receives: boolean): Promise<Link> {
    const link = await this.endpoint!.open(patience);
    this.hasConnected = true;
    try {
      link.protect(this.context);
      await link.ready(patience, { receives });
      this.stopping.signal.throwIfAborted();
      return link;
    } catch (error) {
      link.stream.destroy();
      throw error;
    }
  }
}
