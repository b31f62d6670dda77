// The process in which a site's ODBC driver runs.
import { messageOf } from '@quayside/errors';
import type { Connection, Cursor, NodeOdbcError } from 'odbc';
import type { OdbcOrder, OdbcReply, OdbcRequest } from './odbc.messages.ts';

const MISSING =
  "ODBC is not installed here. Install unixODBC and the database's driver (on Debian: apt-get install g++ unixodbc-dev), " +
  'then run "npm run build"';

const open = new Map<number, { connection: Connection; cursor?: Cursor }>();

async function carryOut(id: number, order: OdbcOrder): Promise<object[]> {
  if (order.verb === 'connect') {
    const { default: odbc } = await import('odbc').catch(() => Promise.reject(new Error(MISSING)));
    open.set(id, { connection: await odbc.connect(order.connectionString) });
    return [];
  }
  const held = open.get(id);
  if (!held) return [];
  if (order.verb === 'fetch') {
    const rows: object[] = [];
    while (held.cursor && !held.cursor.noData && rows.length < order.count)
      rows.push(...(await held.cursor.fetch<object>()));
    return rows;
  }
  await held.cursor?.close();
  held.cursor = undefined;
  if (order.verb === 'close') {
    open.delete(id);
    await held.connection.close();
  } else {
    // Long columns cannot be read from a fetch of several rows.
    held.cursor = await held.connection.query(order.statement, order.values, { cursor: true, fetchSize: 1 });
  }
  return [];
}

function describe(error: unknown): string {
  return (error as Partial<NodeOdbcError>).odbcErrors?.map(({ message }) => message).join('; ') || messageOf(error);
}

process.on('message', ({ connection, order }: OdbcRequest) => {
  void carryOut(connection, order)
    .then(
      (rows): OdbcReply => ({ connection, rows }),
      (error: unknown): OdbcReply => ({ connection, error: describe(error) }),
    )
    .then((reply) => process.send?.(reply));
});
// An ordinary exit would wait for a thread that hangs in the driver.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
