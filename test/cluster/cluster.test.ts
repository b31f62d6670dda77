import { randomBytes } from 'node:crypto';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_NAMES } from '@quayside/contracts';
import { ReplicaState } from '@quayside/contracts/node/v1/replica';
import { RunStatus } from '@quayside/contracts/rules/v1/runs';
import { insidePortOf } from '@quayside/service/ports';
import { Client } from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Watchdog } from '../../libs/database/src/watchdog.ts';
import { RawClient, write } from '../../libs/ftp/src/testing/raw-client.ts';
import { requirePeers, startSecondGateway, temporaryFolder, waitFor } from '../support/index.ts';
import { runChaos } from './chaos.ts';
import { PROTOCOLS, transfer } from './clients.ts';
import { PASSWORD, startCluster, type Cluster } from './cluster.ts';
import { FAULTS } from './faults.ts';
import { startLink } from './link.ts';

const { CHAOS_UPLOADS, CHAOS_SEED, CHAOS_LOGS } = process.env;
const NODES = [0, 1];

describe.runIf(requirePeers('sftp', 'sshd', 'gpg', 'curl'))('two of each service', { timeout: 300_000 }, () => {
  let cluster: Cluster;
  const folder = temporaryFolder('files');
  const content = randomBytes(192 << 10);
  const local = join(folder, 'content');
  writeFileSync(local, content);

  beforeAll(async () => {
    cluster = await startCluster();
  }, 240_000);
  afterAll(async () => {
    if (CHAOS_LOGS && cluster) cpSync(join(cluster.instance.home, 'logs'), CHAOS_LOGS, { recursive: true });
    await cluster?.stop();
  }, 120_000);

  const cli = async (...args) => {
    const { code, stdout, stderr } = await cluster.instance.cli(...args);
    expect(stderr).toBe('');
    expect(code).toBe(0);
    return stdout;
  };
  const put = (remote, protocol) => transfer(cluster.instance, { protocol, direction: 'put', local, remote });
  const pids = (services) => services.flatMap((service) => NODES.map((node) => cluster.pidOf(service, node)));
  const statesOf = async (service) =>
    (await cluster.client.node.listNodes({})).replicas
      .filter((each) => each.service === service)
      .map(({ state }) => state);

  test('start together on an empty database, once, and status lists them', async () => {
    const { ready, processes } = JSON.parse(await cli('status', '--json'));
    expect(ready).toBe(true);
    for (const service of [...SERVICE_NAMES, 'edge']) {
      expect(new Set(processes.filter((each) => each.service === service).map(({ pid }) => pid)).size).toBe(2);
    }
    expect(cluster.instance.supervisor.output.stderr).not.toMatch(/Ended|error/);
    const count = async (type) => (await cluster.client.audit.listRecords({ type })).records.length;
    await expect
      .poll(() => Promise.all(['administrator.created', 'site.created'].map(count)), { timeout: 45_000 })
      .toEqual([1, 1]);
    expect((await cluster.streams()).map(({ config }) => config.num_replicas)).toEqual([3, 3, 3]);
  });

  test('tell an edge nothing of the inside', () => {
    const environment = readFileSync(`/proc/${cluster.pidOf('edge', 1)}/environ`, 'utf8');
    expect(environment).toContain('QUAYSIDE_NODE_NAME=node-1');
    expect(environment).not.toMatch(/DATABASE|NATS|MASTER|FILES|ADMIN|_ADDRESS/);
  });

  test('share the clients and the calls, and all follow a change', async () => {
    const counts = () =>
      Promise.all(
        NODES.flatMap((node) => [
          cluster.metric('gateway', node, /^quayside_sign_ins_total/),
          cluster.metric('vfs', node, /^quayside_rpc_seconds_count.*"Commit"/),
        ]),
      );
    await waitFor('every replica to have served', async () => {
      await Promise.all(PROTOCOLS.map(async (protocol) => expect((await put(protocol, protocol)).stderr).toBe('')));
      expect(await counts()).not.toContain(0);
      return true;
    });

    await cluster.apply({ users: [{ login: 'branch', settings: { protocols: { https: false } } }] });
    const refusals = (node) => cluster.metric('gateway', node, /^quayside_sign_ins_total.*"refused"/);
    while (!(await Promise.all(NODES.map(refusals))).every((count) => count > 0)) {
      expect((await put('shared', 'https')).stderr).toContain('401');
    }
    await cluster.apply({ users: [{ login: 'branch', settings: { protocols: { https: true } } }] });
  });

  test('end their connections to a database that has gone silent, but not a slow query', async () => {
    const link = await startLink(Number(new URL(cluster.databaseUrl).port));
    const url = Object.assign(new URL(cluster.databaseUrl), { port: link.port }).href;
    const watchdog = new Watchdog(url, 'test', 2000);
    const client = new Client({ connectionString: url, stream: watchdog.newSocket }).on('error', () => undefined);
    onTestFinished(() => link.stop());
    const { signal } = new AbortController();
    await client.connect();
    const slow = client.query('SELECT pg_sleep(60)').catch((error) => error);
    await watchdog.check(signal);
    expect(client.connection.stream.destroyed).toBe(false);
    link.lose();
    await expect(watchdog.check(signal)).rejects.toThrow('stopped answering');
    expect((await slow).message).toContain('Connection terminated');
  });

  test('SIGTERM closes the ports, sends idle clients away, and lets a transfer finish', async () => {
    const direct = { QUAYSIDE_EDGES: '', QUAYSIDE_EDGE_ONLY: '', QUAYSIDE_REPLICA: '' };
    const gateway = await startSecondGateway(cluster.instance, direct);
    onTestFinished(() => void gateway.stop());
    const signIn = async () => {
      const client = await RawClient.open({ port: gateway.ports.ftp });
      await client.reply();
      await client.secure();
      await client.must('USER branch', `PASS ${PASSWORD}`, 'TYPE I');
      return client;
    };
    const [idle, busy] = await Promise.all([signIn(), signIn()]);
    const { socket } = await busy.begin('STOR finished');
    await write(socket, 'before and ');

    const ended = gateway.stop('SIGTERM');
    expect(await idle.reply()).toMatch(/^421 The server is shutting down/);
    await expect(signIn()).rejects.toThrow('ECONNREFUSED');
    expect((await fetch(`http://127.0.0.1:${insidePortOf('gateway', 'ops') + gateway.offset}/readyz`)).status).toBe(
      503,
    );
    socket.end('after');
    expect(await busy.reply()).toMatch(/^226/);
    await busy.must('RNFR finished', 'RNTO renamed');
    expect(await busy.reply()).toMatch(/^421/);
    expect(await ended).toMatchObject({ code: 0, stdout: expect.stringContaining('"Drained"') });
    expect(readFileSync(join(cluster.root, 'Usr/branch/renamed'), 'utf8')).toBe('before and after');
  });

  test('a drained node serves nothing, and the other goes on', async () => {
    expect(await cli('nodes', 'drain', 'node-0')).toMatch(/^node-0: drained gateway, .*admin/);
    expect(await cli('nodes', 'list')).toMatch(/node-0 +gateway +drained[^]*node-1 +gateway +serving/);
    const served = () =>
      Promise.all([
        cluster.metric('gateway', 0, /^quayside_sign_ins_total/),
        cluster.metric('vfs', 0, /^quayside_rpc_seconds_count.*"Commit"/),
        cluster.metric('admin', 0, /^quayside_api_seconds_count/),
      ]);
    const before = await served();
    for (const protocol of [...PROTOCOLS, ...PROTOCOLS]) expect((await put('drained', protocol)).stderr).toBe('');
    expect((await cluster.instance.cli('status')).code).toBe(1);
    expect(await served()).toEqual(before);
    const drains = async () => (await cluster.client.audit.listRecords({ type: 'node.drained' })).records;
    const [record] = await waitFor('the record', async () => (await drains()).length > 0 && drains());
    expect(record.event).toMatchObject({ actor: { administrator: 'admin' }, change: { name: 'node-0' } });
  });

  test.each([
    [{ node: 'node-2' }, 'No node "node-2" answers. These do: node-0, node-1'],
    [{ node: 'node-1', services: ['edge'] }, '"edge" cannot be drained on this node'],
    [{ node: 'node-1', services: ['admin'] }, 'the last admin service'],
  ])('a drain of %j is refused', async (request, message) => {
    await expect(cluster.client.node.drainNode(request)).rejects.toThrow(message);
  });

  test('a drain lets a run finish, and starts no other', async () => {
    const link = await startLink(cluster.erp.port);
    onTestFinished(() => link.stop());
    await cluster.apply({
      connections: [cluster.connectionTo('slow', { ...cluster.erp, port: link.port }, cluster.erp.folder)],
    });
    await cluster.setRules({ name: 'slow', steps: [{ upload: { connection: 'slow', to: '/', retries: 0 } }] });
    const cut = link.cut();
    await put('first', 'https');
    await cluster.reaches('slow', 'RUNNING');
    await cluster.client.node.drainNode({ node: 'node-1', services: ['rules'] });
    await put('second', 'https');
    await cluster.reaches('slow', 'RUNNING', 'QUEUED');
    expect(await statesOf('rules')).toEqual([ReplicaState.DRAINED, ReplicaState.DRAINING]);

    cut.heal();
    await expect
      .poll(() => statesOf('rules'), { timeout: 45_000 })
      .toEqual([ReplicaState.DRAINED, ReplicaState.DRAINED]);
    expect((await cluster.runsOf('slow')).map(({ status }) => status)).toEqual([RunStatus.SUCCEEDED, RunStatus.QUEUED]);
    expect(await cli('nodes', 'drain', 'node-0', '--restart')).toMatch(/^node-0: restarted/);
    await cluster.reaches('slow', 'SUCCEEDED', 'SUCCEEDED');
    await cluster.setRules();
  });

  test('a rolling restart breaks no transfer', async () => {
    const before = pids([...SERVICE_NAMES, 'edge']);
    let [isOver, running, mayConnect] = [false, 0, Promise.resolve()];
    // No client tries twice, and each is nearly always in the middle of a file.
    const keepTransferring = async (protocol) => {
      const [remote, fetched] = [`rolling-${protocol}`, join(folder, protocol)];
      const slowly = async (direction, file) => {
        await mayConnect;
        running++;
        const outcome = await transfer(cluster.instance, {
          protocol,
          direction,
          local: file,
          remote,
          kibPerSecond: 96,
        });
        running--;
        return { ...outcome, stderr: outcome.stderr && `${new Date().toISOString()} ${outcome.stderr}` };
      };
      for (let pairs = 0; ; pairs++) {
        if (isOver) return pairs;
        expect(await slowly('put', local)).toMatchObject({ code: 0, stderr: '' });
        expect(await slowly('get', fetched)).toMatchObject({ code: 0, stderr: '' });
        expect(readFileSync(fetched).equals(content)).toBe(true);
      }
    };
    const signedIn = async () => {
      const { connections } = await cluster.client.liveConnection.listLiveConnections({ site: 'default' });
      return connections.filter(({ login }) => login !== '').length;
    };
    const restart = async () => {
      expect(await cli('nodes', 'restart')).toMatch(/^node-0: restarted .*\nnode-1: restarted /);
      for (const node of NODES) {
        const pid = cluster.pidOf('edge', node);
        // The edges share their ports, so Linux would reset a connection that arrives in the instant that one closes.
        const closed = Promise.withResolvers<void>();
        mayConnect = closed.promise;
        try {
          // A client that ends while they are listed must not stand in for one that has yet to connect.
          await waitFor('the clients to be in', async () => {
            const started = running;
            return (await signedIn()) >= started;
          });
          process.kill(pid, 'SIGTERM');
          await waitFor('the drain', async () => !(await cluster.isReady('edge', node)));
        } finally {
          closed.resolve();
        }
        await waitFor('another edge', () => ![pid, undefined].includes(cluster.pidOf('edge', node)));
        await cluster.instance.ready();
      }
    };
    const work = [restart().finally(() => (isOver = true)), ...PROTOCOLS.map(keepTransferring)];
    await Promise.allSettled(work);
    const [, ...pairs] = await Promise.all(work);
    expect(Math.min(...pairs)).toBeGreaterThan(1);
    expect(pids([...SERVICE_NAMES, 'edge']).filter((pid) => before.includes(pid))).toEqual([]);
    expect(cluster.instance.logs()).not.toContain('has reached its deadline');
  });

  test(
    'chaos loses no file, shows none in part, and delivers each once',
    { timeout: CHAOS_UPLOADS ? 3_600_000 : 420_000 },
    async () => {
      const uploads = Number(CHAOS_UPLOADS ?? 100);
      const seed = CHAOS_SEED ?? (CHAOS_UPLOADS ? randomBytes(4).toString('hex') : 'ci');
      const plan = { seed, uploads, faults: Math.max(Object.keys(FAULTS).length, Math.round(uploads / 20)) };
      if (CHAOS_UPLOADS) console.log(`CHAOS_SEED=${seed} repeats this order of files and faults`);
      const figures = await runChaos(cluster, plan);
      if (CHAOS_UPLOADS) console.log(figures);
      expect(figures.delivered).toBeGreaterThanOrEqual(uploads);
    },
  );
});
