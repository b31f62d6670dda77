import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { condaProgram, ROOT, run, temporaryFolder, type Outcome } from '../support/index.ts';

export const CHART = join(ROOT, 'charts/quayside');
const VALUES = join(ROOT, 'deploy/values');
export const VALUES_FILES = readdirSync(VALUES);

// oxlint-disable-next-line typescript/no-explicit-any -- the API server checks their shape, in release.test.ts
export type Manifest = any;

/** The name of a file in deploy/values, or values themselves. */
export type Values = string | object;

/** It knows no cluster but the one in `kubeconfig`. */
export function helm(args: string[], values: Values[] = [], kubeconfig?: string): Promise<Outcome> {
  const folder = temporaryFolder('helm');
  const flags = values.flatMap((each, index) => {
    if (typeof each === 'string') return ['--values', join(VALUES, each)];
    writeFileSync(join(folder, `${index}.json`), JSON.stringify(each));
    return ['--values', join(folder, `${index}.json`)];
  });
  const env = { PATH: process.env.PATH, HOME: folder, KUBECONFIG: kubeconfig ?? join(folder, 'none') };
  const inherited = Object.keys(process.env).map((name) => [name, undefined]);
  return run(condaProgram('helm'), [...args, ...flags], { env: { ...Object.fromEntries(inherited), ...env } });
}

/** The release "quayside" in the namespace "mft", with its hooks. */
export async function render(...values: Values[]): Promise<Manifest[]> {
  const { code, stdout, stderr } = await helm(['template', 'quayside', CHART, '--namespace', 'mft'], values);
  if (code !== 0) throw new Error(stderr);
  return parseAllDocuments(stdout, { version: '1.1' }).flatMap((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS() ?? [];
  });
}

export function ofKind(manifests: Manifest[], kind: string): Manifest[] {
  return manifests.filter((manifest) => manifest.kind === kind);
}

export function named(manifests: Manifest[], kind: string, name: string): Manifest {
  const found = ofKind(manifests, kind).find(({ metadata }) => metadata.name === name);
  if (!found) throw new Error(`There is no ${kind} ${name}`);
  return found;
}

export function decoded(secret: Manifest): Record<string, string> {
  return Object.fromEntries(Object.entries<string>(secret.data).map(([key, value]) => [key, atob(value)]));
}

export function secretOf(name: string, data: Record<string, string>): Manifest {
  const entries = Object.entries(data).map(([key, value]) => [key, btoa(value)]);
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, data: Object.fromEntries(entries) };
}

/** Everything that turns something on, for the templates that the files in deploy/values leave out. */
export const EVERY_OPTION = {
  fullnameOverride: 'a-name-of-forty-characters-0123456789-ab',
  image: { digest: `sha256:${'0'.repeat(64)}`, pullSecrets: ['pull'] },
  defaults: {
    nodeSelector: { pool: 'mft' },
    tolerations: [{ key: 'mft', operator: 'Exists' }],
    priorityClassName: 'system-cluster-critical',
    maxUnavailable: '25%',
    podLabels: { team: '007' },
    podAnnotations: { note: 'a: "b"' },
    serviceAccountAnnotations: { role: 'inside' },
    env: [{ name: 'QUAYSIDE_LOG_LEVEL', value: 'debug' }],
    volumes: [{ name: 'more', secret: { secretName: 'more' } }],
    volumeMounts: [{ name: 'more', mountPath: '/more' }],
  },
  services: { edge: { autoscaling: { enabled: true } } },
  ports: { partners: { port: 2223 }, 'ftps-implicit': null },
  service: { type: 'LoadBalancer', loadBalancerClass: 'example.com/lb', loadBalancerSourceRanges: ['192.0.2.0/24'] },
  edge: { addresses: ['edges.example.com:19467'], outbound: { enabled: true, nameservers: ['192.0.2.53'] } },
  adminApi: { type: 'NodePort', from: [{ ipBlock: { cidr: '10.9.0.0/16' } }], hosts: ['mft.example.com', '10.9.0.1'] },
  files: { localFolders: [{ path: '/mnt/erp', volume: { persistentVolumeClaim: { claimName: 'erp' } } }] },
  backups: { sites: ['default'], existingSecret: 'backups' },
  trustedAuthorities: 'authorities',
  configuration: {
    text: 'apiVersion: quayside/v1',
    prune: true,
    files: { a: '' },
    fileSecrets: ['b'],
    envSecrets: ['c'],
  },
  networkPolicy: { insideEgress: [] },
};
