import { X509Certificate } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { requirePeers } from '../support/index.ts';
import { collectionOf, startApiServer, type ApiServer } from './api-server.ts';
import { CHART, decoded, EVERY_OPTION, helm, render, VALUES_FILES, type Manifest, type Values } from './helm.ts';

const RESTRICTED = {
  'pod-security.kubernetes.io/enforce': 'restricted',
  'pod-security.kubernetes.io/warn': 'restricted',
};
const SECRETS = '/api/v1/namespaces/live/secrets';

describe.runIf(requirePeers('helm', 'kube-apiserver', 'etcd'))('a Kubernetes API server', () => {
  let api: ApiServer;
  beforeAll(async () => {
    api = await startApiServer();
    for (const name of ['mft', 'live']) {
      await api.call('POST', '/api/v1/namespaces', { metadata: { name, labels: RESTRICTED } });
    }
  });
  afterAll(() => api?.stop());

  const check = (manifest: Manifest) =>
    api.call('POST', `${collectionOf(manifest, 'mft')}?dryRun=All&fieldValidation=Strict`, manifest);
  // No job can finish here, so Helm must not wait for one.
  const upgrade = (...values: Values[]) =>
    helm(['upgrade', '--install', 'quayside', CHART, '-n', 'live', '--no-hooks'], values, api.kubeconfig);
  const expectUpgrade = async (...values: Values[]) =>
    expect(await upgrade(...values)).toMatchObject({ code: 0, stderr: '' });
  const secrets = async (): Promise<Record<string, Record<string, string>>> => {
    const { items } = await api.call('GET', `${SECRETS}?labelSelector=app.kubernetes.io/name=quayside`);
    return Object.fromEntries(items.map((secret: Manifest) => [secret.metadata.name, decoded(secret)]));
  };

  const variants: [string, Values][] = [
    ['the defaults', {}],
    ['every option', EVERY_OPTION],
    ['no edge', { edge: { enabled: false }, runAsUser: null, runAsGroup: null }],
    ...VALUES_FILES.map((file): [string, Values] => [file, file]),
  ];
  test.each(variants)('accepts the manifests of %s strictly, under the restricted pod standard', async (_, values) => {
    // The ServiceMonitor's schema comes with the Prometheus operator.
    const manifests = (await render(values)).filter(({ kind }) => kind !== 'ServiceMonitor');
    for (const manifest of manifests) expect(await check(manifest)).toMatchObject({ kind: manifest.kind });
  });

  test('would refuse a misspelt field, or a pod that may be root', async () => {
    const deployment = (await render()).find(({ kind }) => kind === 'Deployment');
    await expect(check({ ...deployment, spec: { ...deployment.spec, replica: 1 } })).rejects.toThrow('unknown field');
    delete deployment.spec.template.spec.securityContext.runAsNonRoot;
    await expect(check(deployment)).rejects.toThrow('runAsNonRoot');
  });

  describe('with a release', () => {
    let first: Awaited<ReturnType<typeof secrets>>;
    beforeAll(async () => {
      await expectUpgrade();
      first = await secrets();
    });

    test('keeps every generated secret through an upgrade', async () => {
      expect(Object.keys(first)).toHaveLength(14);
      await expectUpgrade({ logLevel: 'debug', services: { edge: { replicas: 2 } } });
      expect(await secrets()).toEqual(first);
    });

    test('renews a certificate that is due or lacks a host, under the same authority', async () => {
      await api.call('PATCH', `${SECRETS}/quayside-tls-vfs`, {
        metadata: { annotations: { 'quayside/renew-after': '1' } },
      });
      const { code, stderr } = await helm(
        ['upgrade', 'quayside', CHART, '-n', 'live', '--no-hooks', '--force-conflicts'],
        [{ adminApi: { hosts: ['mft.example.com', '10.9.0.1'] } }],
        api.kubeconfig,
      );
      expect(code, stderr).toBe(0);
      const now = await secrets();
      const changed = Object.keys(now).filter((name) => JSON.stringify(now[name]) !== JSON.stringify(first[name]));
      expect(changed).toEqual(['quayside-tls-api', 'quayside-tls-vfs']);
      const renewed = new X509Certificate(now['quayside-tls-api']?.['tls.crt'] ?? '');
      expect(renewed.verify(new X509Certificate(first['quayside-tls-api']?.['ca.crt'] ?? '').publicKey)).toBe(true);
      expect(renewed.subjectAltName).toMatch(/DNS:mft.example.com.*IP Address:10.9.0.1/);
    });

    test('refuses another master key, as from a tool that renders the chart anew', async () => {
      const data = { 'master.key': btoa('another') };
      await expect(api.call('PATCH', `${SECRETS}/quayside-master-key`, { data })).rejects.toThrow('immutable');
    });

    test('refuses several replicas on an existing claim that only one node can mount', async () => {
      const { stderr } = await upgrade({ files: { existingClaim: 'quayside-files', accessMode: 'ReadWriteMany' } });
      expect(stderr).toContain('The claim quayside-files is ReadWriteOnce, not ReadWriteMany');
    });

    test('keeps the files and what opens the data through an uninstall, and takes them up again', async () => {
      expect(await helm(['uninstall', 'quayside', '-n', 'live'], [], api.kubeconfig)).toMatchObject({ code: 0 });
      const kept = await secrets();
      const names = ['administrator', 'authority', 'master-key', 'nats', 'postgres'];
      expect(Object.keys(kept)).toEqual(names.map((name) => `quayside-${name}`));
      const claim = await api.call('GET', '/api/v1/namespaces/live/persistentvolumeclaims/quayside-files');
      expect(claim.metadata.deletionTimestamp).toBeUndefined();
      await expectUpgrade();
      expect(first).toMatchObject(kept);
      expect(await secrets()).toMatchObject(kept);
    });

    test('does not replace a master key that has been deleted', async () => {
      await api.call('DELETE', `${SECRETS}/quayside-master-key`);
      expect((await upgrade()).stderr).toContain('The Secret quayside-master-key is gone');
    });

    test('makes no new secrets for the data that an earlier release has left', async () => {
      expect(await helm(['uninstall', 'quayside', '-n', 'live'], [], api.kubeconfig)).toMatchObject({ code: 0 });
      // The StatefulSet's controller would have made it.
      await api.call('POST', '/api/v1/namespaces/live/persistentvolumeclaims', {
        metadata: { name: 'data-quayside-postgres-0' },
        spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
      });
      expect((await upgrade()).stderr).toContain('The Secret quayside-master-key is gone');
      await api.call('DELETE', `${SECRETS}/quayside-postgres`);
      expect((await upgrade()).stderr).toContain('The Secret quayside-postgres is gone');
    });
  });
});
