import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { requirePeers, ROOT } from '../support/index.ts';
import { CHART, decoded, EVERY_OPTION, helm, named, ofKind, render, VALUES_FILES, type Manifest } from './helm.ts';
import { podsOf, portOf, selects, type Pod } from './pods.ts';

const ALL = Object.keys(SERVICE_PORTS);

describe.runIf(requirePeers('helm'))('the chart', () => {
  test.each([[{}], ...VALUES_FILES.map((file) => [file])])('passes a strict lint with %j', async (values) => {
    const { code, stdout } = await helm(['lint', '--strict', CHART], [values]);
    expect(code, stdout).toBe(0);
    expect(stdout).not.toMatch(/WARNING|ERROR/);
  });

  test("has the product's version and ports", async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(parse(readFileSync(join(CHART, 'Chart.yaml'), 'utf8')).appVersion).toBe(version);
    const pods = podsOf(await render()).filter(({ spec }) => spec.serviceAccountName);
    const ports = pods.map((pod) => [pod.component, { rpc: portOf(pod, 'rpc'), ops: portOf(pod, 'ops') }]);
    expect(Object.fromEntries(ports)).toEqual(SERVICE_PORTS);
  });

  test.each([
    [{ services: { gateway: { replicas: 2 } } }, /gateway may have 2 replicas.*ReadWriteMany/],
    [{ services: { rules: { autoscaling: { enabled: true } } } }, /rules may have 4 replicas.*ReadWriteMany/],
    [{ services: { vfs: { replica: 2 } } }, /services\/vfs.*'replica' not allowed/],
    [{ service: { type: 'Loadbalancer' } }, /service\/type.*must be one of/],
    [{ configuration: { text: { sites: [] } } }, /configuration\/text.*want string/],
    [{ edge: { pods: [{ passiveAddress: '1.2.3.4; id' }] } }, /passiveAddress.*does not match/],
    [{ edge: { passive: { firstPort: 65_530 } } }, /would end at 65549/],
    [{ edge: { passive: { firstPort: 2220 } } }, /include the port of ports.sftp/],
    [{ ports: { partners: { port: 2222 } } }, /ports.sftp has the port of ports.partners/],
    [{ service: { type: 'NodePort' } }, /Passive FTP cannot pass a NodePort/],
    [{ edge: { outbound: { enabled: true } } }, /needs nameservers/],
    [{ nats: { replicas: 3 } }, /bundled NATS is one server/],
    [{ adminApi: { type: 'LoadBalancer' } }, /adminApi.from/],
    [{ tls: { existingSecrets: { admin: 'a' } } }, /lacks audit/],
    [{ edgeOnly: true }, /needs tls.existingSecrets.edge/],
    [{ edgeOnly: true, tls: { existingSecrets: { edge: 'e' } } }, /needs edge.link.sourceRanges/],
  ])('refuses %j', async (values, message) => {
    await expect(render(values)).rejects.toThrow(message);
  });

  test('confines every container, and gives it resources', async () => {
    for (const { spec } of podsOf(await render(EVERY_OPTION))) {
      expect(spec).toMatchObject({ automountServiceAccountToken: false, enableServiceLinks: false });
      for (const container of [...spec.containers, ...(spec.initContainers ?? [])]) {
        expect(container.securityContext.readOnlyRootFilesystem).toBe(true);
        expect(container.resources).toMatchObject({ requests: { cpu: /./ }, limits: { memory: /./ } });
      }
    }
  });

  test('gives each secret only to the pods that need it, and an edge nothing but its certificate', async () => {
    const pods = podsOf(await render({ ...EVERY_OPTION, fullnameOverride: 'q' }));
    const holders = (name: string) =>
      pods
        .filter(({ spec }) =>
          new RegExp(`"(secretName|claimName|secretKeyRef":\\{[^}]*"name)":"${name}"`).test(JSON.stringify(spec)),
        )
        .map(({ component }) => component)
        .toSorted();
    expect(holders('q-authority')).toEqual([]);
    expect(holders('q-master-key')).toEqual(['keys']);
    expect(holders('q-administrator')).toEqual(['apply', 'auth', 'test']);
    expect(holders('q-postgres')).toEqual(['admin', 'audit', 'auth', 'keys', 'postgres', 'rules', 'vfs']);
    expect(holders('backups')).toEqual(['admin']);
    expect(holders('q-files')).toEqual(['gateway', 'rules', 'vfs']);
    for (const name of ALL) expect(holders(`q-tls-${name}`)).toEqual([name]);
    const { spec } = pods.find(({ component }) => component === 'edge') as Pod;
    expect(spec.volumes.map(({ name }: Manifest) => name)).toEqual(['tls']);
    expect(JSON.stringify(spec.containers[0].env)).not.toMatch(/secretKeyRef|_ADDRESS|debug/);
  });

  test("signs an edge's certificate with an authority that no service accepts from a caller", async () => {
    const manifests = await render();
    const read = (name: string, key: string) =>
      new X509Certificate(decoded(named(manifests, 'Secret', `quayside-tls-${name}`))[key] ?? '');
    expect(read('edge', 'tls.crt').verify(read('gateway', 'edge-ca.crt').publicKey)).toBe(true);
    expect(ALL.filter((name) => read('edge', 'tls.crt').verify(read(name, 'ca.crt').publicKey))).toEqual([]);
  });

  test('makes no Secret, claim or server where existing ones are named, and renders the same each time', async () => {
    const values = {
      tls: { existingSecrets: Object.fromEntries(ALL.map((name) => [name, `own-${name}`])) },
      adminApi: { existingSecret: 'own-api' },
      administrator: { existingSecret: 'own-administrator' },
      files: { existingClaim: 'own-files' },
    };
    const manifests = await render('ha.yaml', values);
    expect([...ofKind(manifests, 'Secret'), ...ofKind(manifests, 'PersistentVolumeClaim')]).toEqual([]);
    expect(ofKind(manifests, 'StatefulSet').map(({ metadata }) => metadata.name)).toEqual(['quayside-edge']);
    expect(JSON.stringify(manifests)).not.toMatch(/quayside-(tls|administrator|master-key|files|postgres)/);
    expect(await render('ha.yaml', values)).toEqual(manifests);
  });

  test('keeps the pods of a ReadWriteOnce claim on one node', async () => {
    const pods = podsOf(await render());
    const bound = pods.filter(({ spec }) => spec.affinity?.podAffinity);
    expect(bound.map(({ component }) => component)).toEqual(['gateway', 'rules', 'vfs']);
    const [term] = bound[0]?.spec.affinity.podAffinity.requiredDuringSchedulingIgnoredDuringExecution ?? [];
    expect(pods.filter(({ labels }) => selects(term.labelSelector, labels))).toEqual(bound);
  });

  test('for HA, gives each service a budget, a spread, two pods or more, and a monitor', async () => {
    const manifests = await render('ha.yaml');
    const [monitor] = ofKind(manifests, 'ServiceMonitor');
    const watched = ofKind(manifests, 'Service').filter(({ metadata }) =>
      selects(monitor.spec.selector, metadata.labels),
    );
    expect(watched).toHaveLength(ALL.length);
    for (const { metadata, spec: service } of watched) {
      const { name } = metadata;
      expect(service.ports).toContainEqual(expect.objectContaining({ name: monitor.spec.endpoints[0].port }));
      const { spec } = named(manifests, name === 'quayside-edge' ? 'StatefulSet' : 'Deployment', name);
      expect(spec.replicas ?? named(manifests, 'HorizontalPodAutoscaler', name).spec.minReplicas).toBe(2);
      expect(named(manifests, 'PodDisruptionBudget', name).spec.selector).toEqual(spec.selector);
      const [spread] = spec.template.spec.topologySpreadConstraints;
      expect(spread).toMatchObject({
        whenUnsatisfiable: 'DoNotSchedule',
        labelSelector: spec.selector,
        nodeTaintsPolicy: 'Honor',
      });
      expect(spread.matchLabelKeys).toEqual(name === 'quayside-edge' ? undefined : ['pod-template-hash']);
    }
  });

  test("lets a service's false, 0 or empty list replace a default", async () => {
    const manifests = await render('ha.yaml', {
      defaults: { autoscaling: { enabled: true }, tolerations: [{ operator: 'Exists' }] },
      services: { audit: { autoscaling: { enabled: false }, replicas: 0, tolerations: [] } },
    });
    const { spec } = named(manifests, 'Deployment', 'quayside-audit');
    expect([spec.replicas, spec.template.spec.tolerations]).toEqual([0, undefined]);
  });

  test('tells at the install what passive FTP lacks, and what an outside PostgreSQL must allow', async () => {
    const notesOf = async (...values) =>
      (await helm(['install', 'quayside', CHART, '--dry-run=client'], values)).stdout.split('NOTES:')[1];
    const notes = await notesOf('ha.yaml', { edge: { pods: [{ passiveAddress: '203.0.113.10' }] } });
    expect(notes).toContain('the outside address of quayside-ftp-1.');
    expect(notes).toContain('up to 364 connections');
    expect(await notesOf('dmz.yaml')).not.toMatch(/Passive|PostgreSQL/);
  });

  test('gives every pod that an edge can scale to its own passive ports', async () => {
    const manifests = await render({ services: { edge: { autoscaling: { enabled: true, maxReplicas: 3 } } } });
    const slices = [0, 1, 2].map((number) => {
      const { ports, selector } = named(manifests, 'Service', `quayside-ftp-${number}`).spec;
      return [selector['statefulset.kubernetes.io/pod-name'], ports[2].port, ports.at(-1).port];
    });
    expect(slices).toEqual([
      ['quayside-edge-0', 50_000, 50_019],
      ['quayside-edge-1', 50_020, 50_039],
      ['quayside-edge-2', 50_040, 50_059],
    ]);
  });

  test('for a DMZ, installs only edges, and leaves the inside no Service for clients', async () => {
    const [dmz, inside] = [await render('dmz.yaml'), await render('ha.yaml', 'dmz-inside.yaml')];
    expect(podsOf(dmz).map(({ component }) => component)).toEqual(['edge', 'edge', 'test']);
    expect(ofKind(dmz, 'Secret')).toEqual([]);
    const [{ secret }] = podsOf(dmz)[0]?.spec.volumes ?? [];
    expect(Object.keys(named(inside, 'Secret', secret.secretName).data).toSorted()).toEqual([
      'ca.crt',
      'tls.crt',
      'tls.key',
    ]);
    const exposed = ofKind(inside, 'Service').filter(({ spec }) => spec.clusterIP !== 'None');
    expect(exposed.map(({ metadata }) => metadata.name)).toEqual(['quayside-api']);
    expect(named(inside, 'Deployment', 'quayside-gateway').spec.template.spec.containers[0].env).toContainEqual({
      name: 'QUAYSIDE_EDGES',
      value: '192.0.2.10:9467,192.0.2.11:9467',
    });
  });

  test("passes the configuration's text on unchanged", async () => {
    const text = 'on: 007 # {{ .Release.Name }} $(HOME)\r\n\tno\n';
    const manifests = await render({ configuration: { text } });
    expect(decoded(named(manifests, 'Secret', 'quayside-configuration'))).toEqual({ 'quayside.yaml': text });
  });
});
