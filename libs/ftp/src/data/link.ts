import type { Duplex } from 'node:stream';
import { messageOf } from '@quayside/errors';
import type { Context } from '../context.ts';
import { Refusal } from '../failures.ts';
import { NOT_RESUMED, type ConnectionTls, type DataRole, type DataTls } from '../tls/connection-tls.ts';
import { handshakeOf, onTlsError } from '../tls/handshake.ts';
import { Watch } from '../watch.ts';
import { trackEnd, type End } from './socket-internals.ts';

/** A data connection that may not know its transfer yet. */
export class Link {
  /** `raw` itself, or TLS over it. */
  stream: Duplex;
  /** To be asked once the stream has ended. */
  end: () => End;
  private readonly watch = new Watch();
  private secured?: DataTls & { readonly tls: ConnectionTls; readonly role: DataRole };
  private handshake?: { readonly error?: unknown };

  constructor(
    readonly raw: Duplex,
    private readonly address: string,
  ) {
    this.stream = raw;
    this.end = trackEnd(raw, raw);
  }

  /**
   * Starts TLS, if PROT asks for it. This is tried as soon as the connection is there, because curl and others pause
   * until their handshake is answered, and again at the transfer, because PROT may have come in between.
   */
  protect({ security: { tls, protectsData, isDataClient }, addresses, visit }: Context): void {
    if (!tls || !protectsData || this.secured || this.raw.destroyed) return;
    let role: DataRole = this.address === addresses.remoteAddress ? 'server' : 'foreign';
    if (isDataClient && visit.user?.permissions().fxp) role = 'client';
    const { socket } = (this.secured = { ...tls.secureData(this.raw, role), tls, role });
    this.stream = socket;
    this.end = trackEnd(this.raw, socket);
    const settle = (error?: unknown): void => {
      this.handshake = { error };
      onTlsError(socket, () => socket.destroy());
      this.watch.changed();
    };
    handshakeOf(socket).then(settle, settle);
  }

  /** Resolves once the peer has proved what it must. */
  async ready(patience: AbortSignal, { receives }: { receives: boolean }): Promise<void> {
    const { secured, watch } = this;
    if (secured) {
      const { tls, role } = secured;
      if (!receives) secured.sendTickets();
      patience.addEventListener('abort', watch.changed);
      await watch.until(() => this.handshake ?? patience.aborted);
      if (!this.handshake) throw new Refusal(425, 'The TLS handshake on the data connection did not come in time');
      const { error } = this.handshake;
      if (error && tls.mustResume(role)) throw new Refusal(522, NOT_RESUMED);
      if (error) throw new Refusal(425, `The TLS handshake on the data connection failed: ${messageOf(error)}`);
      if (!secured.socket.destroyed) tls.checkData(secured.socket, role);
    }
    if (this.stream.destroyed) throw new Refusal(426, 'The data connection broke before the transfer began');
  }
}
