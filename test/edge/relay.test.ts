import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { FromEdgeSchema, ToEdgeSchema } from '@quayside/contracts/edge/v1/link';
import { hasPeer } from '@quayside/sockets';
import { connectThroughEdge, EDGE_NAME, TUNNEL_MARK, Wire } from '@quayside/tunnel';
import { describe, expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { authority, dial, ending, firstWords, isListening, makeAuthority, ROUTE, startBareEdge } from './bare-edge.ts';

type Edge = Awaited<ReturnType<typeof startBareEdge>>;

const greetingOf = async (edge: Edge, from?: string) => firstWords(await dial(edge.port, from));

/** Both ends of one relayed connection. */
async function joined() {
  const edge = await startBareEdge();
  const taken = Promise.withResolvers<Socket>();
  await edge.offer('a', { accept: (socket) => taken.resolve(Object.assign(socket, { allowHalfOpen: true })) });
  return { outside: await dial(edge.port), inside: await taken.promise };
}

/** A link that says only what it is told, and dials no tunnels. */
function rawLink(edge: Edge, as = 'gateway') {
  const tokens: Uint8Array[] = [];
  const socket = connectTls({ ...edge.address, ...authority.of(as), servername: EDGE_NAME });
  const wire = new Wire(socket, {
    reads: FromEdgeSchema,
    writes: ToEdgeSchema,
    maxBytes: 1000,
    onMessage: ({ kind }) => kind.case === 'tunnelWanted' && tokens.push(kind.value),
  });
  onTestFinished(() => wire.close());
  wire.send({ kind: { case: 'routes', value: { routes: [{ port: ROUTE, site: 'default' }] } } });
  return { wire, tokens };
}

describe.each([
  ['outside', 'inside'],
  ['inside', 'outside'],
] as const)('from the %s to the %s', (from, to) => {
  test('bytes pass unchanged to a reader that pauses, and an end leaves the other direction open', async () => {
    const ends = await joined();
    const sent = randomBytes(30_000_000);
    ends[from].end(sent);
    const chunks: Buffer[] = [];
    ends[to].on('data', (chunk: Buffer) => {
      if (chunks.push(chunk) % 40 !== 0) return;
      ends[to].pause();
      setTimeout(() => ends[to].resume(), 5);
    });
    await once(ends[to], 'end');
    expect(Buffer.concat(chunks).equals(sent)).toBe(true);
    expect(hasPeer(ends[to])).toBe(true);
    ends[to].end('thanks');
    expect(await ending(ends[from])).toBe('thanks');
  });

  test('a reset that follows closely on data arrives as a reset', async () => {
    const ends = await joined();
    ends[from].write('half a file', () => ends[from].resetAndDestroy());
    expect(await ending(ends[to])).toBe('half a file');
    expect(hasPeer(ends[to])).toBe(false);
  });

  test('a reader that stands still holds the writer back', async () => {
    const ends = await joined();
    const block = Buffer.alloc(1 << 20);
    const isTaken = () => Promise.race([new Promise((done) => ends[from].write(block, () => done(true))), sleep(300)]);
    let blocks = 0;
    while (blocks < 200 && (await isTaken())) blocks++;
    expect(blocks).toBeLessThan(200);
  });
});

describe('clients', () => {
  test('are spread over the gateways, and a burst larger than the pool is served', async () => {
    const edge = await startBareEdge();
    await Promise.all([edge.offer('a'), edge.offer('b')]);
    const names = await Promise.all(Array.from({ length: 300 }, () => greetingOf(edge)));
    expect(names.toSorted().join('')).toBe('a'.repeat(150) + 'b'.repeat(150));
  });

  test('do not go to a gateway that drains, whose passive connections still reach it', async () => {
    const edge = await startBareEdge();
    const [a] = await Promise.all([edge.offer('a'), edge.offer('b')]);
    a.links.drain();
    expect(await Promise.all([1, 2, 3, 4].map(() => greetingOf(edge)))).toEqual(['b', 'b', 'b', 'b']);
    const passive = await a.link.openPassive({ site: 'default' }, (socket, { remoteAddress }) =>
      socket.end(remoteAddress),
    );
    expect(await ending(await dial(passive.port, '127.0.0.9'))).toBe('127.0.0.9');
    passive.close();
    await waitFor('the port to close', async () => !(await isListening(passive.port)));
  });

  test('that a gateway does not take go to another, with their first bytes', async () => {
    const edge = await startBareEdge();
    const { wire, tokens } = rawLink(edge);
    await waitFor('the port', () => tokens.length > 0 && edge.ops('/readyz').then(({ ok }) => ok));
    const client = await dial(edge.port);
    client.end(' said first');
    await edge.offer('b');
    wire.close();
    expect(await ending(client)).toBe('b said first');
  });

  test('are known by the PROXY header of a trusted balancer, and refused by the rules and bans as pushed', async () => {
    const edge = await startBareEdge();
    const refused: string[] = [];
    const rules = { ipAccess: { rules: [{ kind: { case: 'deny', value: '192.0.2.*' } }] }, bans: [] as object[] };
    const route = {
      proxies: ['127.0.0.2'],
      accept: (socket, { remoteAddress }) => socket.write(remoteAddress) && socket.pipe(socket),
      refused: ({ remoteAddress }) => refused.push(remoteAddress),
    };
    const { links } = await edge.offer('a', route, { rules });
    const from = async (address: string, via = '127.0.0.2') =>
      ending((await dial(edge.port, via)).end(`PROXY TCP4 ${address} 203.0.113.1 4000 22\r\n!`));
    expect(await from('198.51.100.7')).toBe('198.51.100.7!');
    expect(await from('198.51.100.7', '127.0.0.3')).toMatch(/^127\.0\.0\.3PROXY/);
    expect(await from('192.0.2.7')).toBe('');
    rules.bans = [{ address: '198.51.100.7' }];
    links.pushRules();
    await waitFor('the ban', async () => (await from('198.51.100.7')) === '');
    await waitFor('the reports', () => refused.length === 2);
    expect(refused).toEqual(['192.0.2.7', '198.51.100.7']);
  });

  test('that are queued at the port when a drain begins are served', async () => {
    const edge = await startBareEdge();
    await edge.offer('a');
    const clients = Array.from({ length: 50 }, () => dial(edge.port).then((socket) => ending(socket.end()), String));
    // The system has now made the connections, and the edge has had no turn to accept one.
    await new Promise((resolve) => process.nextTick(resolve));
    await edge.drain();
    expect((await Promise.all(clients)).join('')).toBe('a'.repeat(50));
    expect(await isListening(edge.port)).toBe(false);
  });

  test('beyond the limit are turned away until there is room', async () => {
    const edge = await startBareEdge({ QUAYSIDE_MAX_CONNECTIONS: '1' });
    await edge.offer('a');
    const first = await dial(edge.port);
    await firstWords(first);
    expect(await dial(edge.port).then(ending, () => '')).toBe('');
    first.resetAndDestroy();
    await waitFor('room', async () => (await ending((await dial(edge.port)).end())) === 'a');
    expect(await (await edge.ops('/metrics')).text()).toMatch(/^quayside_edge_connections_total.*"full"/m);
  });
});

describe('a link', () => {
  test('that drops closes the ports, and leaves open connections alone', async () => {
    const edge = await startBareEdge();
    expect((await edge.ops('/readyz')).status).toBe(503);
    const { links } = await edge.offer('a');
    expect((await edge.ops('/readyz')).status).toBe(200);
    const client = await dial(edge.port);
    await firstWords(client);
    links.close();
    await waitFor('the port to close', async () => !(await isListening(edge.port)));
    expect(await ending(client.end('still here'))).toBe('still here');
  });

  test('is dialled again, and knows that the edge is another process', async () => {
    const edge = await startBareEdge();
    const { link } = await edge.offer('a');
    const before = link.state.edge?.process;
    await link.confirmAlive(before);
    await edge.restart();
    await waitFor('the link', () => link.state.edge && link.state.edge.process !== before);
    expect(await greetingOf(edge)).toBe('a');
    await expect(link.confirmAlive(before)).rejects.toThrow('restarted');
  });

  test('hears of a port that is taken, and of a drain, which waits for open connections', async () => {
    const edge = await startBareEdge();
    const squatter = createServer().listen(edge.port, '127.0.0.1');
    await once(squatter, 'listening');
    const { link } = await edge.offer('a');
    expect(link.state.edge?.problems[ROUTE]).toContain('EADDRINUSE');
    squatter.close();
    await waitFor('the port', () => !link.state.edge?.problems[ROUTE]);

    const client = await dial(edge.port);
    await firstWords(client);
    let isDrained = false;
    const drained = edge.drain().then(() => (isDrained = true));
    await waitFor('the news', () => link.state.edge?.draining);
    expect([await isListening(edge.port), isDrained]).toEqual([false, false]);
    expect(await ending(client.end('last words'))).toBe('last words');
    await drained;
  });

  test("gets passive ports from the edge's own range until none is left", async () => {
    const edge = await startBareEdge({ QUAYSIDE_PASSIVE_PORTS: '9410-9411', QUAYSIDE_PASSIVE_ADDRESS: '203.0.113.5' });
    const { link } = await edge.offer('a');
    const open = () => link.openPassive({ site: 'default', minPort: 9420, maxPort: 9429 }, () => undefined);
    const ports = (await Promise.all([open(), open()])).map(({ port }) => port - edge.offset);
    expect(new Set(ports)).toEqual(new Set([9410, 9411]));
    await expect(open()).rejects.toThrow('Every passive port is in use');
    expect(link.state.edge?.passiveAddress).toBe('203.0.113.5');
  });

  test.each([
    ['QUAYSIDE_PASSIVE_PORTS', '50010-50000'],
    ['QUAYSIDE_PASSIVE_PORTS', '50000'],
    ['QUAYSIDE_PASSIVE_ADDRESS', 'files.example.com'],
  ])('is not waited for with %s=%s', async (name, value) => {
    await expect(startBareEdge({ [name]: value })).rejects.toThrow(`${name} must be`);
  });
});

describe('the link port', () => {
  test('takes routes only from a gateway or the admin service of its own authority', async () => {
    const edge = await startBareEdge();
    const foreign = { ...(await makeAuthority()).of('gateway'), ca: authority.of('gateway').ca };
    const anonymous = { ca: foreign.ca };
    for (const as of [foreign, anonymous, authority.of('edge'), authority.of('auth'), authority.of('rules')]) {
      const { link } = await edge.offer('stranger', {}, { as });
      expect(link.state.edge).toBeUndefined();
    }
    expect(await isListening(edge.port)).toBe(false);
  });

  test('takes a token once, and only while its link lasts', async () => {
    const edge = await startBareEdge();
    const { wire, tokens } = rawLink(edge);
    await waitFor('tokens', () => tokens.length > 1);
    const show = async (token: Uint8Array) => {
      const socket = await dial(edge.address.port);
      socket.write(Buffer.from([TUNNEL_MARK, ...token]));
      return socket.resume();
    };
    await ending(await show(randomBytes(32)));
    const twins = await Promise.all([show(tokens[0]!), show(tokens[0]!)]);
    await Promise.race(twins.map(ending));
    const tunnel = twins.find((each) => !each.readableEnded && !each.destroyed)!;
    await waitFor('the port', async () => (await edge.ops('/readyz')).ok);
    (await dial(edge.port)).write('from the client');
    await waitFor('the offer', () => tokens.length > 8);
    tunnel.write('!');
    expect(await firstWords(tunnel)).toBe('from the client');

    wire.close();
    await waitFor('the link to end', async () => !(await edge.ops('/readyz')).ok);
    expect(await ending(await show(tokens[1]!))).toBe('');
  });

  test('answers no other protocol, and silent connections do not keep a gateway out', async () => {
    const edge = await startBareEdge();
    const talker = await dial(edge.address.port);
    talker.write(`CONNECT 127.0.0.1:${edge.port} HTTP/1.1\r\n\r\n`);
    expect(await ending(talker)).toBe('');
    const oldest = ending(await dial(edge.address.port));
    for (let count = 0; count < 1024; count++) await dial(edge.address.port);
    await oldest;
    await edge.offer('a');
    expect(await greetingOf(edge)).toBe('a');
  });
});

describe('the outbound proxy', () => {
  async function startFarSide() {
    const server = createServer((socket) => socket.write('hello ') && socket.pipe(socket)).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return { server, host: 'localhost', port: (server.address() as AddressInfo).port };
  }

  test('connects for the rules service, past an edge that is down, and tells why it cannot', async () => {
    const [edge, far] = [await startBareEdge(), await startFarSide()];
    const edges = [edge.address, { host: '127.0.0.1', port: 9487 + edge.offset }];
    for (let round = 0; round < 4; round++) {
      const socket = await connectThroughEdge(edges, authority.of('rules'), far);
      expect(await ending(socket.end('there'))).toBe('hello there');
    }
    await once(far.server.close(), 'close');
    await expect(connectThroughEdge([edge.address], authority.of('rules'), far)).rejects.toMatchObject({
      code: 'unavailable',
      message: expect.stringContaining('ECONNREFUSED'),
    });
  });

  test.each(['admin', 'auth', 'edge'])('does not connect for %s', async (name) => {
    const [edge, far] = [await startBareEdge(), await startFarSide()];
    await expect(connectThroughEdge([edge.address], authority.of(name), far)).rejects.toThrow('cannot be used');
  });
});
