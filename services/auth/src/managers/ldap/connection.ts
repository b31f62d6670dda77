import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { connectGuarded } from '@quayside/outbound-addresses';
import {
  BindRequest,
  ExtendedRequest,
  PagedResultsControl,
  SearchRequest,
  UnbindRequest,
  type Control,
  type Filter,
} from 'ldapts';
import type { Inquiry } from '../auth-manager.ts';
import type { Address } from './address.ts';
import type { LdapEntry } from './ldap-entry.ts';
import type { Response, Result } from './responses.ts';
import { requireSuccess } from './result.ts';
import { Wire, type Request } from './wire.ts';

const START_TLS = '1.3.6.1.4.1.1466.20037';
const BATCH = 500;
const BATCH_BYTES = 4 * 2 ** 20;
const MAX_REFERENCES = 1000;

export interface ConnectionOptions {
  readonly version: number;
  readonly secureContext: SecureContext;
  /** Both are empty for an anonymous bind. */
  readonly bindName: string;
  readonly bindPassword: string;
}

export interface Search {
  readonly base: string;
  readonly scope: 'base' | 'one' | 'sub';
  readonly filter: Filter;
  readonly attributes: readonly string[];
  readonly pageSize?: number;
}

export interface Batch {
  readonly entries: LdapEntry[];
  /** Parts of the result that other servers hold. Each has one or more URLs, of which any will do. */
  readonly references: string[][];
  readonly isLast?: boolean;
}

/** One connection to one server. Once lost, it stays lost. */
export class LdapConnection {
  private socket?: Socket;
  private wire?: Wire;
  private closed?: Error;
  private lastId = 0;
  /** The server owes an answer. */
  isWaiting = false;

  constructor(
    readonly address: Address,
    private readonly options: ConnectionOptions,
  ) {}

  /** It binds even as nobody, since only an answer shows that the server is alive. */
  async open(inquiry: Inquiry): Promise<this> {
    const { url, host, port, security } = this.address;
    const { bindName, bindPassword } = this.options;
    await inquiry.step(`Connect to ${url}`, async () => {
      const socket = this.hold(await connectGuarded({ host, port, noDelay: true }));
      await once(socket, 'connect');
      if (security === 'tls') await this.secure(socket);
      else this.wire = new Wire(socket);
    });
    if (security === 'startTls') {
      await inquiry.step(`Start TLS with ${url}`, async () => {
        requireSuccess(await this.resultOf(new ExtendedRequest({ messageId: 0, oid: START_TLS })));
        await this.secure(await this.openWire.release());
      });
    }
    await inquiry.step(`Bind to ${url} ${bindName ? `as ${bindName}` : 'anonymously'}`, async () =>
      requireSuccess(await this.bind(bindName, bindPassword)),
    );
    return this;
  }

  bind(dn: string, password: string, controls?: Control[]): Promise<Result> {
    return this.resultOf(new BindRequest({ messageId: 0, dn, password, controls }));
  }

  /** It throws unless the server says that the result is whole. */
  async *search({ base, scope, filter, attributes, pageSize }: Search): AsyncGenerator<Batch, undefined> {
    let cookie: Buffer | undefined;
    const referred = { urls: 0, bytes: 0 };
    const firstOfPages = new Set<string>();
    do {
      const controls = pageSize ? [new PagedResultsControl({ value: { size: pageSize, cookie } })] : [];
      const options = { baseDN: base, scope, filter, attributes: [...attributes], controls, timeLimit: 0 };
      const request = this.send(new SearchRequest({ messageId: 0, ...options }));
      let batch: Batch = { entries: [], references: [] };
      let bytes = 0;
      let response = await this.answerTo(request);
      if ('entry' in response) {
        if (firstOfPages.has(response.entry.dn)) throw new Error('The server gives the same page again');
        firstOfPages.add(response.entry.dn);
      }
      while (!('status' in response)) {
        if (batch.entries.length >= (pageSize || BATCH) || bytes > BATCH_BYTES) {
          yield batch;
          [batch, bytes] = [{ entries: [], references: [] }, 0];
        }
        if ('entry' in response) {
          batch.entries.push(response.entry);
          bytes += response.entry.size;
        } else {
          batch.references.push(response.urls);
          referred.urls += response.urls.length || 1;
          referred.bytes += response.size;
          if (referred.urls > MAX_REFERENCES || referred.bytes > BATCH_BYTES)
            throw new Error('The server gives too many referrals');
        }
        response = await this.answerTo(request);
      }
      requireSuccess(response);
      ({ cookie } = response);
      yield { ...batch, isLast: !cookie?.length };
    } while (cookie?.length);
  }

  /** Whatever is under way fails with the reason. */
  close(reason: string): void {
    if (this.wire?.socket.writable && !this.closed)
      this.wire.socket.write(new UnbindRequest({ messageId: ++this.lastId }).write());
    this.closed ??= new Error(reason);
    this.isWaiting = false;
    this.socket?.destroy(this.closed);
  }

  private async secure(plain: Socket): Promise<void> {
    const { host } = this.address;
    const { secureContext } = this.options;
    this.wire = undefined;
    const servername = isIP(host) ? undefined : host;
    const socket = this.hold(connectTls({ socket: plain, host, servername, secureContext, rejectUnauthorized: true }));
    await once(socket, 'secureConnect');
    this.wire = new Wire(socket);
  }

  private hold(socket: Socket): Socket {
    // Whoever next uses it is told.
    this.socket = socket.on('error', () => undefined);
    if (!this.closed) return socket;
    socket.destroy();
    throw this.closed;
  }

  private send(request: Request): Request {
    request.messageId = ++this.lastId;
    request.version = this.options.version;
    if (request.version < 3) request.controls = undefined;
    this.openWire.socket.write(request.write());
    return request;
  }

  /** For any request but a search, which alone has other answers. */
  private resultOf(request: BindRequest | ExtendedRequest): Promise<Result> {
    return this.answerTo(this.send(request)) as Promise<Result>;
  }

  private async answerTo(request: Request): Promise<Response> {
    this.isWaiting = true;
    const response = await this.openWire.next(request);
    this.isWaiting = false;
    return response;
  }

  private get openWire(): Wire {
    if (this.closed || !this.wire) throw this.closed ?? new Error('The connection is not open');
    return this.wire;
  }
}
