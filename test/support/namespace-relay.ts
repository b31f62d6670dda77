// Runs in a network namespace, and passes the connections of servers that listen outside it to ports on its loopback.
import { connect, Server } from 'node:net';
import { pipeline } from 'node:stream';

process.on('message', (port: number, server) => {
  if (!(server instanceof Server)) return;
  server.on('connection', (client) => {
    const inside = connect({ host: '127.0.0.1', port, noDelay: true });
    pipeline(client.setNoDelay(), inside, client, () => undefined);
  });
  process.send?.('listening');
});
process.on('disconnect', () => process.exit());
