import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext, TLSSocket, type SecureContext } from 'node:tls';
import { Refusal } from '../failures.ts';
import type { TlsOptions } from '../options.ts';

const MAX_SESSIONS = 16;
/** The most that RFC 8446 section 4.6.1 allows. The keys end with the connection. */
const TICKET_SECONDS = 7 * 24 * 3600;

export const NOT_RESUMED = 'The data connection must resume the TLS session of this control connection';

/** How a data connection is protected. With `foreign`, its peer is another server, which has no session to resume. */
export type DataRole = 'server' | 'foreign' | 'client';

/** The TLS of one control connection and of its data connections. */
export class ConnectionTls {
  private readonly context: SecureContext;
  /** It has no certificate, so it cannot make a new session, for which a stranger would get a valid ticket. */
  private readonly resumingContext?: SecureContext;
  /** For TLS 1.2 clients that resume by session ID. Node keeps no such sessions itself. */
  private readonly sessions = new EventEmitter();
  private clientCertificate?: string;

  constructor(private readonly options: TlsOptions) {
    this.context = options.secureContext;
    if (options.requireResumption) {
      // With ticket keys of its own, no other connection's session fits.
      const own = { ...options.contextOptions, ticketKeys: randomBytes(48), sessionTimeout: TICKET_SECONDS };
      this.context = createSecureContext(own);
      this.resumingContext = createSecureContext({ ...own, cert: undefined, key: undefined });
    }
    const known = new Map<string, Buffer>();
    this.sessions.on('newSession', (id: Buffer, session: Buffer, done: () => void) => {
      if (known.size < MAX_SESSIONS) known.set(id.toString('hex'), session);
      done();
    });
    this.sessions.on('resumeSession', (id: Buffer, done: (error: null, session?: Buffer) => void) =>
      done(null, known.get(id.toString('hex'))),
    );
  }

  secureControl(wire: Duplex): TLSSocket {
    const socket = this.accept(wire, this.context);
    return socket.once('secure', () => (this.clientCertificate = socket.getPeerCertificate()?.fingerprint256));
  }

  secureData(stream: Duplex, role: DataRole): TLSSocket {
    // SSCN gives no name that the other server's certificate could be checked against.
    if (role === 'client') return connect({ socket: stream, secureContext: this.context, rejectUnauthorized: false });
    return this.accept(stream, (role === 'server' && this.resumingContext) || this.context);
  }

  mustResume(role: DataRole): boolean {
    return role === 'server' && this.options.requireResumption;
  }

  /** RFC 4217 section 10.2: the data connection must come from whoever has the control connection. */
  checkData(socket: TLSSocket, role: DataRole): void {
    if (this.mustResume(role) && !socket.isSessionReused()) throw new Refusal(522, NOT_RESUMED);
    if (role !== 'server' || this.clientCertificate === undefined) return;
    if (socket.getPeerCertificate()?.fingerprint256 !== this.clientCertificate) {
      throw new Refusal(522, 'The data connection must use the client certificate of this control connection');
    }
  }

  private accept(stream: Duplex, secureContext: SecureContext): TLSSocket {
    const { requestCert } = this.options;
    const server = this.sessions as Server;
    const socket = new TLSSocket(stream, { isServer: true, server, secureContext, requestCert });
    socket.disableRenegotiation();
    return socket;
  }
}
