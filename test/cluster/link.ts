import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

export type Link = Awaited<ReturnType<typeof startLink>>;

interface Pair {
  readonly sockets: [Socket, Socket];
  /** The first bytes that the client sent. */
  greeting: string;
  readonly held: (() => void)[];
  isLost?: boolean;
}

/** A way to a port of this machine that can be cut. A cut link carries nothing, not even the end of a connection. */
export async function startLink(target: number) {
  const pairs = new Set<Pair>();
  const cuts = new Set<string>();
  const isCut = ({ greeting }: Pair) => [...cuts].some((mark) => greeting.includes(mark));

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: target, noDelay: true });
    const pair: Pair = { sockets: [client, upstream], greeting: '', held: [] };
    const pass = (step: () => unknown) => pair.isLost || (isCut(pair) ? pair.held.push(step) : step());
    pairs.add(pair);
    client.once('data', (bytes) => (pair.greeting = bytes.toString('latin1')));
    for (const [from, to] of [pair.sockets, pair.sockets.toReversed()] as [Socket, Socket][]) {
      from.on('data', (bytes) => pass(() => to.write(bytes)));
      from.on('error', () => undefined);
      from.on('close', () => pass(() => pairs.delete(pair) && to.end()));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    port: (server.address() as AddressInfo).port,

    /** Cuts the connections, new ones too, whose first bytes hold `mark`. They go on when it heals, or are reset. */
    cut(mark = '') {
      cuts.add(mark);
      return {
        heal({ reset = false } = {}) {
          const affected = [...pairs].filter(isCut);
          cuts.delete(mark);
          for (const pair of affected.filter((each) => !isCut(each))) {
            if (reset) for (const socket of pair.sockets) socket.destroy();
            for (const step of pair.held.splice(0)) step();
          }
        },
      };
    },

    /** As when another server has taken over: those connections stay open for their clients, and never answer again. */
    lose(mark = '') {
      for (const pair of [...pairs].filter(({ greeting }) => greeting.includes(mark))) {
        pair.isLost = true;
        pair.sockets[1].destroy();
      }
    },

    stop() {
      server.close();
      for (const { sockets } of pairs) for (const socket of sockets) socket.destroy();
    },
  };
}
