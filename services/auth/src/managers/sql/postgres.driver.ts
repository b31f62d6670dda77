import { addAbortListener } from 'node:events';
import { Socket } from 'node:net';
import type { SqlManager } from '@quayside/contracts/auth/v1/sql';
import { pinAllowed } from '@quayside/outbound-addresses';
import pg from 'pg';
import { withLowerCaseNames, type SqlConnection } from './connection.ts';

/** Every option is given, since pg would take a missing one from this process's PG variables or its ~/.pgpass. */
export async function connectPostgres(settings: SqlManager, signal: AbortSignal): Promise<SqlConnection> {
  const { url, user, password = '', tls = true, ca } = settings;
  const { hostname, port, pathname } = new URL(url);
  const host = hostname.replace(/^\[(.*)\]$/, '$1');
  const pinned = await pinAllowed(host);
  signal.throwIfAborted();
  const socket = new Socket();
  const connect = socket.connect.bind(socket);
  socket.connect = () => connect({ host, port: Number(port || 5432), ...pinned });
  const client = new pg.Client({
    stream: () => socket,
    host,
    user,
    password: () => password,
    database: decodeURIComponent(pathname.slice(1)),
    application_name: 'Quayside',
    ssl: tls && { ca },
  });
  // The call that is under way is told as well.
  client.on('error', () => undefined);
  addAbortListener(signal, () => {
    void client.end();
    setImmediate(() => socket.destroy());
  });
  await client.connect();
  await client.query('BEGIN READ ONLY');
  return {
    async open(parts, value) {
      await client.query('CLOSE ALL');
      const text = `DECLARE answer NO SCROLL CURSOR FOR ${parts.join('$1::text')}`;
      await client.query({ text, values: parts.length > 1 ? [value] : [], queryMode: 'extended' } as pg.QueryConfig);
    },
    fetch: async (count) => (await client.query<object>(`FETCH ${count} FROM answer`)).rows.map(withLowerCaseNames),
  };
}
