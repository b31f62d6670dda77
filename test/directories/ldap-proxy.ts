import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { BerReader, ProtocolOperation } from 'ldapts';
import { onTestFinished } from 'vitest';

export const { LDAP_RES_BIND: BIND, LDAP_RES_SEARCH_ENTRY: ENTRY } = ProtocolOperation;

/** Stands before a real server until the test ends. For each of its messages, `judge` says "pass", "drop" or "cut". */
export async function startProxy(url, judge) {
  const clients = [];
  const proxy = createServer((client) => {
    clients.push(client);
    const server = connect(Number(new URL(url).port), '127.0.0.1');
    for (const socket of [client, server])
      socket.on('error', () => undefined).on('close', () => [client.destroy(), server.destroy()]);
    let held = Buffer.alloc(0);
    client.pipe(server).on('data', (chunk) => {
      held = Buffer.concat([held, chunk]);
      for (let reader = new BerReader(held); reader.readSequence() && reader.remain >= reader.length;) {
        const end = reader.offset + reader.length;
        reader.readInt();
        const verdict = judge(reader.peek());
        if (verdict === 'cut') return void client.end();
        if (verdict === 'pass') client.write(held.subarray(0, end));
        reader = new BerReader((held = held.subarray(end)));
      }
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    for (const client of clients) client.destroy();
  });
  return { url: `ldap://127.0.0.1:${proxy.address().port}`, clients };
}
