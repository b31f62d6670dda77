// The inside's end of a link, against a mock of an edge that says whatever it likes.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, isIP, type AddressInfo, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { FromEdgeSchema, ToEdgeSchema } from '@quayside/contracts/edge/v1/link';
import { EdgeLink, MAX_SPARE_TUNNELS, TUNNEL_MARK, Wire } from '@quayside/tunnel';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { authority, ending, makeAuthority, ROUTE } from './bare-edge.ts';

const CLIENT = { remoteAddress: '::ffff:192.0.2.7', remotePort: 4000, localAddress: '203.0.113.1', localPort: 22 };
const until = (what: string, check: () => unknown) => waitFor(what, check, { intervalMs: 2 });

async function startMock(identity = authority.of('edge')) {
  const [tunnels, sockets, clients, dialledAt] = [[] as Socket[], [] as Socket[], [] as object[], [] as number[]];
  const links: { socket: TLSSocket; wire: Wire<typeof ToEdgeSchema, typeof FromEdgeSchema> }[] = [];
  const server = createServer((raw) => {
    sockets.push(raw.on('error', () => undefined));
    raw.once('readable', () => {
      const first = raw.read();
      if (!first || first[0] === TUNNEL_MARK) return void tunnels.push(raw);
      raw.unshift(first);
      dialledAt.push(performance.now());
      const socket = new TLSSocket(raw, { isServer: true, ...identity });
      const onMessage = ({ kind }) => kind.case === 'routes' && links.push({ socket, wire });
      const wire = new Wire(socket, { reads: ToEdgeSchema, writes: FromEdgeSchema, maxBytes: 1000, onMessage });
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = { host: '127.0.0.1', port: (server.address() as AddressInfo).port };
  const accept = (socket: Socket, addresses: object) => clients.push(addresses) && socket.destroy();
  const offering = { routes: [{ port: ROUTE, site: 'default', protocol: 'sftp', accept }], rules: [], draining: false };
  const inside = { node: 'a', credentials: () => authority.of('gateway'), changed: () => undefined };
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  function link() {
    const made = new EdgeLink(address, inside, offering);
    onTestFinished(() => made.close());
    return made;
  }
  async function linked() {
    const [count, made] = [links.length, link()];
    await until('the link', () => links.length > count);
    const { socket, wire } = links[count]!;
    return { link: made, socket, wire, say: (kind: object) => wire.send({ kind }) };
  }
  return { link, linked, links, tunnels, clients, dialledAt };
}

test.each([
  ['of another authority', async () => (await makeAuthority()).of('edge')],
  ['of a service', async () => authority.of('rules')],
])('an edge with a certificate %s is told nothing, and is dialled ever more slowly', async (_, identity) => {
  const mock = await startMock(await identity());
  const link = mock.link();
  await until('four dials', () => mock.dialledAt.length >= 4);
  expect(link.state.problem).toMatch(/certificate|altnames/);
  expect(mock.links).toEqual([]);
  expect(mock.dialledAt[3]! - mock.dialledAt[2]!).toBeGreaterThan(190);
});

test('a tunnel takes one client, and only for a route or a passive port that was offered', async () => {
  const mock = await startMock();
  const { say } = await mock.linked();
  const targets = [
    { case: 'route', value: 9443 },
    { case: 'passive', value: 1 },
    { case: 'route', value: ROUTE },
  ];
  const answers = [];
  for (const [index, target] of targets.entries()) {
    const tunnel = randomBytes(32);
    say({ case: 'tunnelWanted', value: tunnel });
    await until('the tunnel', () => mock.tunnels[index]);
    for (const _ of [1, 2]) say({ case: 'arrival', value: { tunnel, target, ...CLIENT } });
    answers.push((await ending(mock.tunnels[index]!)).length);
  }
  expect(answers).toEqual([0, 0, 1]);
  expect(mock.clients).toEqual([{ ...CLIENT, remoteAddress: '192.0.2.7' }]);
});

test('an edge cannot have any number of tunnels dialled, and they end with the link', async () => {
  const mock = await startMock();
  const { say, link, wire } = await mock.linked();
  for (let count = 0; count < 2000; count++) say({ case: 'tunnelWanted', value: randomBytes(32) });
  say({ case: 'state', value: {} });
  await until('the tunnels', () => link.state.edge && mock.tunnels.length >= 2 * MAX_SPARE_TUNNELS);
  wire.close();
  await Promise.all(mock.tunnels.map(ending));
  expect(mock.tunnels).toHaveLength(2 * MAX_SPARE_TUNNELS);
});

test('what an edge says of itself cannot add a line to a reply or a log', async () => {
  const { say, link } = await (await startMock()).linked();
  say({
    case: 'state',
    value: { node: `a\r\n${'b'.repeat(999)}`, passiveAddress: '1.2.3.4)\r\n230 (', problems: { 1: '\x1b[2J' } },
  });
  await until('the state', () => link.state.edge);
  expect(link.state.edge).toMatchObject({
    node: `a??${'b'.repeat(297)}`,
    passiveAddress: undefined,
    problems: { 1: '?[2J' },
  });
});

test('no message and no bytes do more than end the link', async () => {
  const mock = await startMock();
  const tunnel = fc.oneof(fc.constant(Buffer.alloc(32)), fc.uint8Array({ maxLength: 40 }));
  const [address, port] = [fc.oneof(fc.ipV4(), fc.ipV6(), fc.string()), fc.oneof(fc.nat(65_535), fc.nat())];
  const target = fc.record({ case: fc.constantFrom('route', 'passive'), value: fc.constantFrom(ROUTE, 0, 1) });
  const arrival = fc.record({
    tunnel,
    target,
    remoteAddress: address,
    remotePort: port,
    localAddress: address,
    localPort: port,
  });
  const message = fc.oneof(
    fc.record({ case: fc.constantFrom('arrival', 'refusal'), value: arrival }),
    fc.record({ case: fc.constant('tunnelWanted'), value: tunnel }),
    fc.record({ case: fc.constant('answer'), value: fc.record({ request: fc.nat(2), port, problem: fc.string() }) }),
    fc.uint8Array({ maxLength: 20 }).map((body) => Buffer.from([0, 0, 0, body.length, ...body])),
  );
  const property = fc.asyncProperty(fc.array(message), async (messages) => {
    const { link, socket, wire, say } = await mock.linked();
    const count = mock.tunnels.length;
    say({ case: 'tunnelWanted', value: Buffer.alloc(32) });
    await until('the tunnel', () => mock.tunnels.length > count);
    for (const each of messages) {
      if (Buffer.isBuffer(each)) socket.write(each);
      else say(each);
    }
    socket.write(Buffer.from([255, 255, 255, 255]));
    await wire.closed;
    link.close();
  });
  await fc.assert(property, { seed: 4, numRuns: 40 });
  const isSound = ({ remoteAddress, remotePort }) => isIP(remoteAddress) !== 0 && remotePort <= 65_535;
  expect(mock.clients.filter((client) => !isSound(client))).toEqual([]);
});
