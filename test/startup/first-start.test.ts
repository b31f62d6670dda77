import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { SERVICE_NAMES } from '@quayside/contracts';
import { identify, isPortFree } from '@quayside/embedded';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openSshClient, requirePeers, run, sftp, startInstance, temporaryFolder, waitFor } from '../support/index.ts';
import type { Instance } from '../support/index.ts';
import { occupy, PROCESSES } from './machine.ts';

const hasSftp = requirePeers('sftp');
let instance: Instance;

beforeAll(async () => {
  // Private, longer than PostgreSQL's limit for a path, and full of what shells and configuration files trip over.
  const home = join(temporaryFolder(), `Zoë's "100%" $HOME`, ...Array(5).fill('long name '.repeat(21).trim()));
  instance = await startInstance({ home, env: { AWS_SECRET_ACCESS_KEY: 'not for Quayside' } });
});
afterAll(() => instance.stop());

describe('the first start', () => {
  test('prints the addresses and the passwords, and no warning', () => {
    const { stdout, stderr } = instance.supervisor.output;
    for (const name of ['sftp', 'ftp', 'ftpsImplicit', 'https', 'admin', 'grpc'])
      expect(stdout).toContain(`127.0.0.1:${instance.ports[name]}`);
    expect(stdout).toContain(`admin, password ${instance.administrator.password}`);
    expect(stdout).toContain(`trial, password ${instance.trial.password}`);
    expect(instance.trial.password).toMatch(/^\w{24}$/);
    expect(instance.trial.password).not.toBe(instance.administrator.password);
    expect(stderr).not.toMatch(/warning|error/);
  });

  test.runIf(hasSftp)('prints an sftp line that works as pasted, with the host key known', async () => {
    const [line = ''] = /sftp -P .*/.exec(instance.supervisor.output.stdout) ?? [];
    const cwd = temporaryFolder();
    writeFileSync(join(cwd, 'hello.txt'), 'hello');
    // Were the host key unknown, ssh would ask about it, and get the password for an answer.
    const { env } = openSshClient(instance.trial);
    const { code, stderr } = await run('sh', ['-c', line], { cwd, env, input: 'put hello.txt\n' });
    expect(code, stderr).toBe(0);
    expect(readFileSync(join(instance.files, 'default/Usr/trial/hello.txt'), 'utf8')).toBe('hello');
  });

  test('keeps every secret in a file that only the owner can read, and out of the logs', () => {
    const within = (folder) => readdirSync(join(instance.home, folder)).map((name) => join(folder, name));
    const files = [...within('secrets'), ...within('tls'), 'postgres/password', 'nats/password', 'nats/server.conf'];
    expect(files).toContain('secrets/master.key');
    for (const file of files) expect(statSync(join(instance.home, file)).mode & 0o777, file).toBe(0o600);
    expect(statSync(instance.home).mode & 0o777).toBe(0o700);
    const { password, token } = instance.administrator;
    for (const secret of [password, token, instance.trial.password]) expect(instance.logs()).not.toContain(secret);
  });

  test('gives the admin API a certificate for the names of this machine', async () => {
    const socket = connect({ host: '127.0.0.1', port: instance.ports.admin, ca: readFileSync(instance.caFile) });
    await once(socket, 'secureConnect');
    const certificate = new X509Certificate(socket.getPeerCertificate().raw);
    socket.destroy();
    for (const name of ['localhost', hostname()]) expect(certificate.checkHost(name), name).toBeDefined();
    expect(certificate.checkIP('::1')).toBeDefined();
  });
});

describe('a running instance', () => {
  test('shows its ports and its processes', async () => {
    const { code, stdout } = await instance.cli('status', '--json');
    const { sftp, ftp, ftpsImplicit, https, admin, grpc } = instance.ports;
    const processes = [...SERVICE_NAMES, 'postgres', 'nats'] as const;
    const status = JSON.parse(stdout);
    expect(code).toBe(0);
    expect(status).toEqual({
      ready: true,
      endpoints: { sftp, ftp, ftpsImplicit, https, admin, grpc },
      processes: expect.arrayContaining(processes.map((service) => ({ service, pid: instance.pidOf(service) }))),
    });
    expect(status.processes).toHaveLength(9);
    expect(new Set(status.processes.map(({ pid }) => pid)).size).toBe(6);
    expect((await instance.cli('status')).stdout).toMatch(new RegExp(`gateway +ready +${instance.pidOf('gateway')}`));
  });

  test('answers status by --server, --token and --ca, and refuses a wrong token', async () => {
    const elsewhere = { env: { QUAYSIDE_HOME: temporaryFolder() } };
    const args = ['status', '--json', '--server', `127.0.0.1:${instance.ports.grpc}`, '--ca', instance.caFile];
    const right = await instance.cliWith(elsewhere, ...args, '--token', instance.administrator.token);
    expect(JSON.parse(right.stdout), right.stderr).toMatchObject({ ready: true, processes: [] });
    expect(await instance.cliWith(elsewhere, ...args, '--token', 'qs_wrong')).toMatchObject({ code: 1 });
    expect((await instance.cli(...args)).stderr).toContain('--token');
  });

  test('serves health and metrics for each service', async () => {
    for (const service of SERVICE_NAMES) {
      const get = (path) => fetch(`http://127.0.0.1:${SERVICE_PORTS[service].ops + instance.offset}${path}`);
      expect((await get('/healthz')).status).toBe(200);
      expect(await (await get('/readyz')).json()).toMatchObject({ ready: true });
      expect(await (await get('/metrics')).text()).toContain(`service="${service}"`);
      expect(instance.logs(service)).toMatch(new RegExp(`"service":"${service}".*"Started"`));
    }
  });

  test('tells each process only what it needs', () => {
    const environmentOf = (name) => readFileSync(`/proc/${instance.pidOf(name)}/environ`, 'utf8');
    const holders = (variable) =>
      ['gateway', 'admin', 'rules', 'keys'].filter((n) => environmentOf(n).includes(variable));
    expect(holders('QUAYSIDE_DATABASE_URL=')).toEqual(['admin', 'rules', 'keys']);
    expect(holders('QUAYSIDE_MASTER_KEY_FILE=')).toEqual(['keys']);
    expect(holders('QUAYSIDE_BOOTSTRAP_ADMIN_FILE=')).toEqual(['keys']);
    expect(holders('QUAYSIDE_ADMIN_KEY_FILE=')).toEqual(['admin']);
    expect(holders('AWS_SECRET_ACCESS_KEY')).toEqual([]);
  });

  test('refuses a second start in its home, and goes on', async () => {
    const second = await instance.cli('up', '--port-offset', String(instance.offset + 1));
    expect(second.code).toBe(1);
    expect(second.stderr).toContain(`already running in ${instance.home} (process ${instance.supervisor.child.pid})`);
    expect((await instance.cli('status')).code).toBe(0);
  });

  test('is not ready while a service does not answer', async () => {
    instance.freeze('rules');
    const { code, stdout } = await instance.cli('status', '--json').finally(() => instance.thaw('rules'));
    expect([code, JSON.parse(stdout).ready]).toEqual([1, false]);
  });

  test('starts every process again that is killed, and says so', async () => {
    const before = PROCESSES.map((name) => instance.pidOf(name));
    await Promise.all(PROCESSES.map((name) => instance.kill(name)));
    await instance.ready();
    for (const name of PROCESSES) expect(before).not.toContain(instance.pidOf(name));
    expect(instance.supervisor.output.stderr.match(/Ended \(killed by SIGKILL\)/g)).toHaveLength(6);
  });

  test('waits longer each time that a process cannot start, and shows why', async () => {
    instance.supervisor.child.kill('SIGSTOP');
    await instance.kill('nats');
    const squatter = await occupy(instance.ports.nats).finally(() => instance.supervisor.child.kill('SIGCONT'));
    const { output } = instance.supervisor;
    await waitFor('the back-off', () => /nats: Ended .* again in 0\.4 s/.test(output.stderr)).finally(squatter.leave);
    expect(output.stderr).toMatch(/error: nats: .*address already in use/);
    await instance.ready();
  });
});

describe('after Ctrl-C', () => {
  test('nothing runs or listens', async () => {
    const pids = PROCESSES.map((name) => instance.pidOf(name));
    expect(await instance.down('SIGINT')).toMatchObject({ code: 0 });
    expect(pids.filter((pid) => identify(pid))).toEqual([]);
    for (const port of Object.values(instance.ports)) expect(await isPortFree('127.0.0.1', port)).toBe(true);
    expect(instance.logs('postgres')).toMatch(/database system is shut down\n$/);

    const { code, stdout, stderr } = await instance.cli('status', '--json');
    expect([code, JSON.parse(stdout)]).toEqual([1, { ready: false, endpoints: {}, processes: [] }]);
    expect(stderr).toContain('not running');
  });

  test('a later start names a taken SFTP port, and leaves nothing running', async () => {
    const squatter = await occupy(instance.ports.sftp);
    const { code, stderr } = await instance.launch().done.finally(squatter.leave);
    expect(code).toBe(1);
    expect(stderr).toMatch(new RegExp(`error: Port ${instance.ports.sftp}, for SFTP, is taken.*--port-offset`));
    for (const name of PROCESSES) expect(() => instance.pidOf(name)).toThrow('not running');
  });

  test.runIf(hasSftp)('a later start has the same host keys, accounts and files, and shows no password', async () => {
    const [knownHosts, trial] = [join(temporaryFolder(), 'known_hosts'), instance.trial];
    writeFileSync(knownHosts, readFileSync(instance.knownHosts));
    await instance.up();
    expect((await sftp({ ...trial, knownHosts }, 'ls')).stdout).toContain('hello.txt');
    const { stdout, stderr } = instance.supervisor.output;
    expect(stdout).toContain('sftp -P');
    expect(stdout).not.toContain(trial.password);
    expect(stdout).not.toContain(instance.administrator.password);
    expect(stderr).not.toMatch(/warning|error/);
  });
});
