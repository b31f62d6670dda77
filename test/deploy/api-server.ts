import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Authority } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import { claimPortOffset, condaProgram, start, temporaryFolder, waitFor } from '../support/index.ts';
import type { Manifest } from './helm.ts';

export type ApiServer = Awaited<ReturnType<typeof startApiServer>>;

/** A real kube-apiserver with its etcd, on loopback. It has no controllers and no nodes, so no pod ever runs. */
export async function startApiServer() {
  const claim = await claimPortOffset();
  const folder = temporaryFolder('kubernetes');
  const at = (name: string) => join(folder, name);
  const port = PORTS.admin + claim.offset;
  const [store, storePeers] = [PORTS.postgres, PORTS.nats].map((each) => `http://127.0.0.1:${each + claim.offset}`);
  const token = randomUUID();
  const server = `https://127.0.0.1:${port}`;
  const identity = { name: 'api', commonName: 'api', hosts: ['127.0.0.1'], isClient: false };
  await new Authority(folder, at('ca.key')).ensure([identity]);
  writeFileSync(at('tokens'), `${token},test,test,system:masters\n`);
  const kubeconfig = {
    clusters: [{ name: 'test', cluster: { server, 'certificate-authority': at('ca.crt') } }],
    users: [{ name: 'test', user: { token } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    'current-context': 'test',
  };
  writeFileSync(at('kubeconfig'), JSON.stringify(kubeconfig), { mode: 0o600 });

  const launch = (program: 'etcd' | 'kube-apiserver', flags: Record<string, unknown>) => {
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${String(value)}`);
    return start('setpriv', ['--pdeathsig', 'KILL', condaProgram(program), ...args]);
  };
  const processes = [
    launch('etcd', {
      'data-dir': at('etcd'),
      'listen-client-urls': store,
      'advertise-client-urls': store,
      'listen-peer-urls': storePeers,
      'initial-advertise-peer-urls': storePeers,
      'initial-cluster': `default=${storePeers}`,
    }),
    launch('kube-apiserver', {
      'etcd-servers': store,
      'bind-address': '127.0.0.1',
      'advertise-address': '127.0.0.1',
      'endpoint-reconciler-type': 'none',
      'secure-port': port,
      'tls-cert-file': at('api.crt'),
      'tls-private-key-file': at('api.key'),
      'token-auth-file': at('tokens'),
      'service-account-issuer': server,
      'service-account-key-file': at('api.crt'),
      'service-account-signing-key-file': at('api.key'),
      'service-cluster-ip-range': '10.96.0.0/16',
      // A controller would make each namespace's default account.
      'disable-admission-plugins': 'ServiceAccount',
    }),
  ];
  const stop = async () => {
    await Promise.all(processes.map(({ child, done }) => (child.kill('SIGKILL'), done)));
    claim.release();
  };

  /** Throws unless it succeeds without a warning. */
  const call = async (method: string, path: string, body?: object): Promise<Manifest> => {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const headers = { authorization: `Bearer ${token}`, 'content-type': type };
    const sent = request(server + path, { method, headers, ca: readFileSync(at('ca.crt')) });
    const [response] = await once(sent.end(body && JSON.stringify(body)), 'response');
    const answer = await text(response);
    const problem = response.statusCode >= 300 ? answer : response.headers.warning;
    if (problem) throw new Error(`${method} ${path}: ${problem}`);
    return answer.startsWith('{') ? JSON.parse(answer) : answer;
  };
  await waitFor('the API server', () => call('GET', '/readyz'), { timeoutMs: 110_000, intervalMs: 250 }).catch(
    async (cause: unknown) => {
      await stop();
      throw new Error(processes.map(({ output }) => output.stderr.slice(-2000)).join('\n'), { cause });
    },
  );
  return { kubeconfig: at('kubeconfig'), call, stop };
}

/** Where the resources of a manifest's kind are, in a namespace. */
export function collectionOf({ apiVersion, kind }: Manifest, namespace: string): string {
  const plural = `${kind.toLowerCase().replace(/y$/, 'ie')}s`;
  return `/${apiVersion === 'v1' ? 'api' : 'apis'}/${apiVersion}/namespaces/${namespace}/${plural}`;
}
