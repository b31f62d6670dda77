import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import * as tls from 'node:tls';

export interface Place {
  readonly port: number;
  readonly host?: string;
  readonly localAddress?: string;
}

/** A data connection. `socket` is `tcp` itself, or TLS over it. */
export interface Data {
  readonly tcp: Socket;
  readonly socket: Socket;
}

export async function openSocket({ host = '127.0.0.1', ...place }: Place) {
  const socket = connect({ host, ...place, noDelay: true }).on('error', () => undefined);
  await once(socket, 'connect');
  return socket;
}

export async function readAll(socket: Socket) {
  return Buffer.concat(await socket.toArray());
}

export function write(socket: Socket, bytes: string | Uint8Array) {
  return new Promise((resolve) => socket.write(bytes, resolve));
}

/** An FTP client that sends exactly what it is told. A reply is its whole text, and "closed" once none can come. */
export class RawClient {
  socket: Socket;
  session?: Buffer;
  protects = false;
  tlsOptions: tls.ConnectionOptions = {};
  private text = '';
  private wake = () => {};

  constructor(
    readonly tcp: Socket,
    private readonly place: Place,
  ) {
    this.socket = this.listenTo(tcp);
  }

  static async open(place: Place) {
    return new RawClient(await openSocket(place), place);
  }

  async reply(): Promise<string> {
    for (;;) {
      const [whole] = /^(?:\d{3} .*|(\d{3})-[^]*?\n\1 .*)\r\n/.exec(this.text) ?? [];
      this.text = this.text.slice(whole?.length ?? 0);
      if (whole) return whole.slice(0, -2);
      if (this.socket.destroyed) return 'closed';
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  send(line: string | Uint8Array) {
    this.socket.write(Buffer.concat([Buffer.from(line), Buffer.from('\r\n')]));
    return this.reply();
  }

  async must(...lines: string[]) {
    for (const line of lines) {
      const reply = await this.send(line);
      if (!/^[123]/.test(reply)) throw new Error(`${line}: ${reply}`);
    }
    return this;
  }

  async handshake(options: tls.ConnectionOptions = {}) {
    this.tlsOptions = { rejectUnauthorized: false, ...options };
    const socket = tls.connect({ ...this.tlsOptions, socket: this.tcp });
    this.socket = this.listenTo(socket.on('session', (session) => (this.session = session)));
    await once(socket, 'secureConnect');
  }

  async secure(options?: tls.ConnectionOptions) {
    await this.must('AUTH TLS');
    await this.handshake(options);
    this.protects = true;
    return this.must('PBSZ 0', 'PROT P');
  }

  async passivePort() {
    const reply = await this.send('EPSV');
    if (!reply.startsWith('229')) throw new Error(reply);
    return Number(/\|(\d+)\|/.exec(reply)?.[1]);
  }

  /** Starts a transfer. It throws the reply if that is not 150. */
  async begin(command: string, options: tls.ConnectionOptions = {}): Promise<Data & { reply: string }> {
    const tcp = await openSocket({ ...this.place, port: await this.passivePort() });
    const reply = await this.send(command);
    if (!reply.startsWith('150')) {
      tcp.destroy();
      throw new Error(reply);
    }
    if (!this.protects) return { tcp, socket: tcp, reply };
    const socket = tls.connect({ ...this.tlsOptions, session: this.session, ...options, socket: tcp });
    await once(
      socket.on('error', () => undefined),
      'secureConnect',
    ).catch(() => undefined);
    return { tcp, socket, reply };
  }

  /** Gives the last reply. */
  async put(command: string, content: string | Uint8Array, options?: tls.ConnectionOptions) {
    const data = await this.begin(command, options).catch((error: Error) => error.message);
    if (typeof data === 'string') return data;
    data.socket.resume().end(content);
    return this.reply();
  }

  async get(command: string) {
    const content = await readAll((await this.begin(command)).socket);
    const reply = await this.reply();
    if (!reply.startsWith('226')) throw new Error(reply);
    return content;
  }

  async lines(command: string) {
    return (await this.get(command)).toString().split('\r\n').slice(0, -1).toSorted();
  }

  private listenTo(socket: Socket) {
    socket.on('data', (bytes: Buffer) => {
      this.text += bytes.toString();
      this.wake();
    });
    return socket.on('error', () => undefined).on('close', () => this.wake());
  }
}
