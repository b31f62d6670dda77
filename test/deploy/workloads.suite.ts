import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { startSmtpServer } from '../support/smtp-server.ts';
import { render, secretOf } from './helm.ts';
import { ADDRESS, Cluster, MONITOR, OUTSIDE } from './machine/cluster.ts';
import type { Image } from './machine/container.ts';
import { prepareMainJob, type MainJob } from './main-job.ts';
import { metricsIn, monitoringQueries } from './monitoring.ts';
import { portOf, type Pod } from './pods.ts';

const [FRONT, SECOND_EDGE] = ['198.51.100.1', '198.51.100.11'];
const PASSWORD = 'Tide-tables-of-1987';

/** The tests of a running release, which are made on a checkout and on the image. */
export function testWorkloads(imagesOf: () => Record<string, Image>): void {
  let cluster: Cluster;
  let job: MainJob;
  const quayside = (...args: string[]) => cluster.exec('quayside-test-0', 'quayside', ...args);
  const curl = (peer: typeof OUTSIDE, args: string[], input?: string) =>
    cluster.hostOf(peer).run(['curl', '--noproxy', '*', '--silent', '--show-error', '--fail', ...args], { input });
  const services = () => cluster.workloads.filter(({ component }) => !['postgres', 'nats'].includes(component));

  beforeAll(async () => {
    job = await prepareMainJob();
    const manifests = await render({
      services: { edge: { replicas: 2 }, gateway: { replicas: 2 } },
      files: { accessMode: 'ReadWriteMany' },
      service: { type: 'LoadBalancer', annotations: { [ADDRESS]: FRONT } },
      edge: { pods: [{}, { passiveAddress: SECOND_EDGE, annotations: { [ADDRESS]: SECOND_EDGE } }] },
      networkPolicy: { insideEgress: [{ to: [{ ipBlock: { cidr: `${OUTSIDE.address}/32` } }] }] },
      configuration: {
        text: job.configuration.replace('users:\n', '$&      - { login: depot, password: { env: DEPOT } }\n'),
        files: job.publicFiles,
        fileSecrets: ['payroll'],
        envSecrets: ['passwords'],
      },
    });
    const own = [secretOf('payroll', job.secretFiles), secretOf('passwords', { DEPOT: PASSWORD })];
    cluster = new Cluster([...manifests, ...own], imagesOf());
    await cluster.connect();
    await cluster.install();
  }, 300_000);
  afterAll(() => Promise.all([cluster?.stop(), job?.stop()]));

  test('every service passes its probes, and the release passes helm test', async () => {
    for (const pod of services()) {
      expect([await cluster.passes(pod, 'startupProbe'), await cluster.passes(pod, 'livenessProbe')]).toEqual([
        true,
        true,
      ]);
    }
    const outputs = (await cluster.runHook('test')).map(({ stdout }) => stdout);
    expect(outputs).toEqual(['Quayside is ready.\n', expect.stringMatching(/^SSH-2\.0-/)]);
  });

  test('an upload is decrypted, delivered and audited, as the values say', { timeout: 120_000 }, async () => {
    await expect(job.expectToWork(cluster.hostOf(OUTSIDE), FRONT, 22, quayside)).resolves.toBeUndefined();
  });

  test("passive FTPS uses its pod's address and ports, and HTTPS through another pod finds the file", async () => {
    const login = ['--insecure', '--user', `depot:${PASSWORD}`];
    const ftps = [...login, '--verbose', '--ssl-reqd', '--disable-epsv', '--no-ftp-skip-pasv-ip'];
    const { code, stderr } = await curl(OUTSIDE, [...ftps, '-T', '-', `ftp://${SECOND_EDGE}/stock.csv`], 'rope,12\n');
    expect(code, stderr).toBe(0);
    const [, high, low] = /227 .*198,51,100,11,(\d+),(\d+)/.exec(stderr) ?? [];
    expect(Number(high) * 256 + Number(low)).toSatisfy((port) => port >= 50_020 && port <= 50_039);
    expect((await curl(OUTSIDE, [...login, `https://${FRONT}/files/stock.csv`])).stdout).toBe('rope,12\n');
  });

  test("a new user's password goes from auth through admin to a mail server outside", async () => {
    const smtp = await startSmtpServer(OUTSIDE.address, cluster.hostOf(OUTSIDE).prefix);
    onTestFinished(async () => {
      await smtp.stop();
    });
    const login = { login: 'postman', password: 'smtp secret', sender: 'mft@example.com' };
    const server = {
      smtp: { host: OUTSIDE.address, port: smtp.ports.startTls, certificate: smtp.certificate, ...login },
    };
    const sites = [{ name: 'default', accounts: { credentialMail: 'together' } }];
    const file = JSON.stringify({ apiVersion: 'quayside/v1', server, sites });
    const applied = await cluster.exec(
      'quayside-test-0',
      'sh',
      '-c',
      'printf %s "$0" | quayside apply -f /dev/stdin',
      file,
    );
    expect(applied).toMatchObject({ code: 0 });
    const added = await quayside('users', 'add', 'ada', '--email', 'ada@example.com', '--generate-password', '--mail');
    expect(added).toMatchObject({ code: 0 });
    const mail = await waitFor('the mail', () => smtp.mailsTo('ada@example.com')[0]);
    expect(mail).toMatchObject({ isSecure: true, isSignedIn: true });
  });

  test('a token from a Secret may end with a line break', async () => {
    const line = 'QUAYSIDE_TOKEN="$QUAYSIDE_TOKEN\n" quayside wait';
    expect(await cluster.exec('quayside-test-0', 'sh', '-c', line)).toMatchObject({ code: 0 });
  });

  test('an edge reaches no port that another pod listens on', async () => {
    const edge = cluster.pod('quayside-edge-0');
    const ports = (pod: Pod): number[] => pod.spec.containers[0].ports.map(({ name }: never) => portOf(pod, name));
    for (const pod of cluster.workloads.filter((each) => each !== edge)) {
      for (const port of ports(pod)) {
        const from = (peer: Pod) => cluster.hostOf(peer).reaches(pod.address, port);
        expect([await from(pod), await from(edge)], `${pod.name}:${port}`).toEqual([true, false]);
      }
    }
  });

  test('the dashboard and the alert rules use only metrics and labels that the pods serve', async () => {
    const scrapes = services().map((pod) => curl(MONITOR, [`http://${pod.address}:${portOf(pod, 'ops')}/metrics`]));
    const served = (await Promise.all(scrapes)).map(({ stdout }) => stdout).join('');
    const used = monitoringQueries().flatMap(metricsIn);
    expect(used.length).toBeGreaterThan(30);
    for (const { name, labels } of used.filter(({ name }) => name !== 'up')) {
      expect(served).toContain(`# TYPE ${name.replace(/_(bucket|count|sum)$/, '')} `);
      const samples = served.split('\n').filter((line) => line.startsWith(`${name}{`));
      for (const label of samples.length > 0 ? labels : []) expect(samples.join(), name).toMatch(`${label}="`);
    }
    const valuesOf = (name: string) =>
      [...served.matchAll(new RegExp(`^quayside_${name}.* (.+)`, 'gm'))].map(([, n]) => Number(n));
    expect(valuesOf('ready')).toEqual(services().map(() => 1));
    expect(valuesOf('nats_connected')).not.toContain(0);
    expect(valuesOf('files_bytes').map(Math.sign)).toEqual([1, 1]);
    const days = valuesOf('certificate_end').map((end) => Math.round((end - Date.now() / 1000) / 86_400));
    expect(days).toEqual(services().map(() => 1095));
  });

  test('no service has logged an error, and each ends by itself at SIGTERM', async () => {
    const containers = services().flatMap(({ name }) => cluster.containers.get(name) ?? []);
    for (const { output } of containers)
      expect(output.stdout + output.stderr).not.toMatch(/"level":"error"|EROFS|EACCES/);
    for (const container of containers) container.terminate();
    for (const { done } of containers) expect(await done).toMatchObject({ code: 0 });
  });
}
