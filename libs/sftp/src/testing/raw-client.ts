import { encode, type Field, FieldReader } from '@quayside/ssh';
import ssh2, { type ClientChannel, type ConnectConfig } from 'ssh2';
import { PacketType } from '../packet-types.ts';

export const Open = { read: 0x01, write: 0x02, append: 0x04, create: 0x08, truncate: 0x10, exclusive: 0x20 };
export const NEW_FILE = Open.write | Open.create | Open.truncate;

export function packet(type: number, ...fields: Field[]) {
  const bytes = encode(type, fields, 4);
  bytes.writeUInt32BE(bytes.length - 4);
  return bytes;
}

/** Signs in on loopback. A later error only ends the connection. */
export async function connectSsh(config: ConnectConfig) {
  const ssh = new ssh2.Client();
  await new Promise<void>((resolve, reject) => {
    ssh
      .on('ready', resolve)
      .on('error', reject)
      .on('close', () => reject(new Error('The server hung up')));
    ssh.connect({ readyTimeout: 60_000, ...config, host: '127.0.0.1' });
  });
  return ssh.setNoDelay(true);
}

/** Sends the SFTP packets that a test asks for, in its order, right or wrong. */
export class RawClient {
  /** Settles with the reason that the server gave, if any, when the connection has ended. */
  readonly closed: Promise<string | undefined>;
  /** Of the replies, in the order of their arrival. */
  readonly answeredIds: number[] = [];
  #waiting = new Map<number, (reply: { type: number; fields: FieldReader }) => void>();
  #input = Buffer.alloc(0);
  #nextId = 100;

  private constructor(
    readonly ssh: ssh2.Client,
    readonly channel: ClientChannel,
  ) {
    let reason: string | undefined;
    // ssh2 has no event for a goodbye that is not an error.
    ssh._protocol._handlers.DISCONNECT = (_protocol, _code, description) => {
      reason = description;
      ssh.destroy();
    };
    this.closed = new Promise((resolve) => ssh.on('close', () => resolve(reason)));
    channel.on('data', (chunk: Buffer) => this.#receive(chunk));
  }

  static async connect(config: ConnectConfig) {
    const ssh = await connectSsh(config);
    const channel = await new Promise<ClientChannel>((resolve, reject) =>
      ssh.subsys('sftp', (error, opened) => (error ? reject(error) : resolve(opened))),
    );
    const client = new RawClient(ssh, channel);
    await client.#send(PacketType.init, 3, []);
    return client;
  }

  request(type: number, ...fields: Field[]) {
    return this.#send(type, this.#nextId++, fields);
  }

  async status(type: number, ...request: Field[]) {
    const reply = await this.request(type, ...request);
    if (reply.type !== PacketType.status) throw new Error(`Expected a status, and got a packet of type ${reply.type}`);
    return { code: reply.fields.uint32(), message: reply.fields.text() };
  }

  async open(path: string, flags: number) {
    const { type, fields } = await this.request(PacketType.open, path, flags, 0);
    if (type !== PacketType.handle) throw new Error(`Status ${fields.uint32()}: ${fields.text()}`);
    return fields.text();
  }

  async write(handle: string, offset: number, data: Buffer | string) {
    return (await this.status(PacketType.write, handle, BigInt(offset), data)).code;
  }

  /** Nothing at the end of the file. */
  async read(handle: string, offset: number, length: number) {
    const { type, fields } = await this.request(PacketType.read, handle, BigInt(offset), length);
    if (type === PacketType.data) return fields.bytes();
    if (fields.uint32() !== 1) throw new Error(fields.text());
    return undefined;
  }

  async close(handle: string) {
    return (await this.status(PacketType.close, handle)).code;
  }

  [Symbol.dispose]() {
    this.ssh.destroy();
  }

  #send(type: number, id: number, fields: Field[]) {
    this.channel.write(packet(type, id, ...fields));
    return new Promise<{ type: number; fields: FieldReader }>((resolve) => this.#waiting.set(id, resolve));
  }

  #receive(chunk: Buffer) {
    this.#input = Buffer.concat([this.#input, chunk]);
    while (this.#input.length >= 4 && this.#input.length >= 4 + this.#input.readUInt32BE()) {
      const body = new FieldReader(this.#input).bytes();
      this.#input = this.#input.subarray(4 + body.length);
      const fields = new FieldReader(body);
      const [type, id] = [fields.byte(), fields.uint32()];
      this.answeredIds.push(id);
      this.#waiting.get(id)?.({ type, fields });
    }
  }
}
