import { EventEmitter } from 'node:events';
import type { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, createSecureContext, TLSSocket, type SecureContext } from 'node:tls';
import { Refusal } from '../failures.ts';
import type { TlsOptions } from '../options.ts';
import { shareTickets } from './tickets.ts';

const MAX_SESSIONS = 16;
/** The most that RFC 8446 section 4.6.1 allows. The keys end with the connection. */
const TICKET_SECONDS = 7 * 24 * 3600;

export const NOT_RESUMED = 'The data connection must resume the TLS session of this control connection';

/** How a data connection is protected. With `foreign`, its peer is another server, which has no session to resume. */
export type DataRole = 'server' | 'foreign' | 'client';

export interface DataTls {
  readonly socket: TLSSocket;
  /** Nothing else can be sent before this. */
  sendTickets(): void;
}

/** The TLS of one control connection and of its data connections. */
export class ConnectionTls {
  private readonly context: SecureContext;
  /** It has no certificate, so it cannot make a new session, for which a stranger would get a valid ticket. */
  private readonly resumingContext?: SecureContext;
  /** For TLS 1.2 clients that resume by session ID. Node keeps no such sessions itself. */
  private readonly sessions = new Map<string, Buffer>();
  private clientCertificate?: string;

  constructor(private readonly options: TlsOptions) {
    this.context = options.secureContext;
    if (options.requireResumption) {
      // With ticket keys of its own, no other connection's session fits.
      const own = { ...options.contextOptions, sessionTimeout: TICKET_SECONDS };
      this.context = createSecureContext(own);
      this.resumingContext = createSecureContext({ ...own, cert: undefined, key: undefined });
      shareTickets(this.context, this.resumingContext);
    } else {
      shareTickets(this.context);
    }
  }

  secureControl(wire: Duplex): TLSSocket {
    const { socket } = this.accept(wire, this.context, false);
    return socket.once('secure', () => (this.clientCertificate = socket.getPeerCertificate()?.fingerprint256));
  }

  secureData(stream: Duplex, role: DataRole): DataTls {
    if (role === 'client') {
      // SSCN gives no name that the other server's certificate could be checked against.
      const socket = connect({ socket: stream, secureContext: this.context, rejectUnauthorized: false });
      return { socket, sendTickets: () => undefined };
    }
    // A client that must resume may need each new ticket.
    const resuming = role === 'server' ? this.resumingContext : undefined;
    return this.accept(stream, resuming ?? this.context, !resuming);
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

  /**
   * TLS 1.3 sends tickets after the handshake. If an uploader closes with them unread, its system resets the connection
   * and drops the end of the file. With `holdsTickets` they wait for `sendTickets`, or for the peer's end.
   */
  private accept(stream: Duplex, secureContext: SecureContext, holdsTickets: boolean): DataTls {
    let held: (() => void)[] | undefined = holdsTickets ? [] : undefined;
    const server = new EventEmitter();
    server.on('resumeSession', (id: Buffer, done: (error: null, session?: Buffer) => void) =>
      done(null, this.sessions.get(id.toString('hex'))),
    );
    server.on('newSession', (id: Buffer, session: Buffer, done: () => void) => {
      if (this.sessions.size < MAX_SESSIONS) this.sessions.set(id.toString('hex'), session);
      if (!held || socket.getProtocol() !== 'TLSv1.3') return done();
      held.push(done);
      // Until `done`, Node sends nothing, and does not say that the handshake is over.
      process.nextTick(() => socket.emit('secure'));
    });
    const sendTickets = (): void => {
      for (const done of held ?? []) done();
      held = undefined;
    };
    const { requestCert } = this.options;
    const socket = new TLSSocket(stream, { isServer: true, server: server as Server, secureContext, requestCert });
    socket.once('end', sendTickets).disableRenegotiation();
    return { socket, sendTickets };
  }
}
