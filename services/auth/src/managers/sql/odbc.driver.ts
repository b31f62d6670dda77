import { fork, type ChildProcess } from 'node:child_process';
import { addAbortListener } from 'node:events';
import type { SqlManager } from '@quayside/contracts/auth/v1/sql';
import { withLowerCaseNames, type SqlConnection } from './connection.ts';
import type { OdbcOrder, OdbcReply } from './odbc.messages.ts';

const IDLE_MS = 60_000;

/**
 * Runs the driver in a process of its own. Its calls block libuv's few threads and cannot be cancelled, so in this
 * process a database that hangs would stall the passwords of every site.
 */
export class OdbcDriver {
  private worker?: Worker;

  constructor(private readonly settings: SqlManager) {}

  async connect(signal: AbortSignal): Promise<SqlConnection> {
    const { url, user, password } = this.settings;
    const attributes = Object.entries({ DSN: url.slice('odbc:'.length), UID: user, PWD: password });
    const connectionString = attributes.flatMap(([name, value]) => (value ? `${name}=${value};` : [])).join('');
    if (!this.worker?.isAlive) this.worker = new Worker();
    const send = this.worker.channel(signal);
    await send({ verb: 'connect', connectionString });
    return {
      async open(parts, value) {
        await send({ verb: 'open', statement: parts.join('?'), values: parts.slice(1).map(() => value) });
      },
      fetch: async (count) => (await send({ verb: 'fetch', count })).map(withLowerCaseNames),
    };
  }
}

class Worker {
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, PromiseWithResolvers<object[]>>();
  private channels = 0;
  private lastChannel = 0;
  private idle?: NodeJS.Timeout;
  isAlive = true;

  constructor() {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('QUAYSIDE_'));
    this.child = fork(new URL('odbc.worker.js', import.meta.url), {
      env: { ...Object.fromEntries(inherited), UV_THREADPOOL_SIZE: '16' },
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.child.on('message', ({ connection, rows = [], error }: OdbcReply) => {
      const call = this.waiting.get(connection);
      this.waiting.delete(connection);
      if (error === undefined) call?.resolve(rows);
      else call?.reject(new Error(error));
    });
    this.child.on('error', () => this.end()).on('exit', () => this.end());
    this.child.unref();
    this.child.channel?.unref();
  }

  channel(signal: AbortSignal): (order: OdbcOrder) => Promise<object[]> {
    const connection = ++this.lastChannel;
    this.channels++;
    clearTimeout(this.idle);
    addAbortListener(signal, () => {
      if (this.waiting.has(connection)) return this.end();
      if (this.isAlive) this.child.send({ connection, order: { verb: 'close' } });
      if (--this.channels === 0) this.idle = setTimeout(() => this.end(), IDLE_MS).unref();
    });
    return (order) => {
      if (!this.isAlive || signal.aborted) return Promise.reject(ended());
      const call = Promise.withResolvers<object[]>();
      this.waiting.set(connection, call);
      this.child.send({ connection, order });
      return call.promise;
    };
  }

  private end(): void {
    this.isAlive = false;
    this.child.kill('SIGKILL');
    for (const call of this.waiting.values()) call.reject(ended());
    this.waiting.clear();
  }
}

function ended(): Error {
  return new Error('The ODBC driver has crashed, or was stopped because a query hung');
}
