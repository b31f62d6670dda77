import { SERVICE_PORTS } from '@quayside/service/ports';
import { describe, expect, test } from 'vitest';
import { requirePeers } from '../support/index.ts';
import { EVERY_OPTION, render, VALUES_FILES, type Values } from './helm.ts';
import { EVERY_PORT, openPorts } from './network-policy.ts';
import { podsOf, type Peer } from './pods.ts';

const OTHERS: Record<string, Peer> = {
  internet: { address: '203.0.113.99', labels: {} },
  inside: { address: '198.51.100.7', labels: {} },
  node: { address: '192.168.1.1', labels: {} },
  linkLocal: { address: '169.254.1.1', labels: {} },
  dns: { address: '10.96.0.10', namespace: 'kube-system', labels: {} },
  neighbour: { address: '10.246.0.2', namespace: 'mft', labels: { 'app.kubernetes.io/component': 'gateway' } },
  monitor: { address: '10.245.0.2', namespace: 'monitoring', labels: {} },
};

/** What a peer can connect to, as `{ admin: '9443 9444' }`. Connections between two of OTHERS are left out. */
async function reachOf(...values: Values[]) {
  const manifests = await render(...values);
  const peers = { ...OTHERS, ...Object.fromEntries(podsOf(manifests).map((pod) => [pod.component, pod])) };
  return (from: string, protocol?: string): Record<string, string> => {
    const targets = Object.entries(peers).filter(([name]) => !(from in OTHERS && name in OTHERS));
    const reached = targets.map(([name, to]) => [
      name,
      openPorts(manifests, peers[from] as Peer, to, protocol)
        .map((range) => [...new Set(range)].join('-'))
        .join(' '),
    ]);
    return Object.fromEntries(reached.filter(([, ports]) => ports));
  };
}

describe.runIf(requirePeers('helm'))("the chart's NetworkPolicies", () => {
  const withEdges = VALUES_FILES.filter((file) => file !== 'dmz-inside.yaml');
  test.each([[{}], ...withEdges.map((file) => [file])])('let an edge connect to nothing, with %j', async (values) => {
    const reach = await reachOf(values);
    expect([reach('edge'), reach('edge', 'UDP')]).toEqual([{}, {}]);
  });

  test('let an edge that carries outbound connections reach only public addresses', async () => {
    const edge = { outbound: { except: ['10.0.0.0/8', '169.254.0.0/16', '192.168.0.0/16', '198.51.100.0/24'] } };
    const reach = await reachOf(EVERY_OPTION, { edge });
    expect([reach('edge'), reach('edge', 'UDP')]).toEqual([
      { internet: EVERY_PORT.join('-') },
      { internet: '1-65535' },
    ]);
    expect(Object.keys((await reachOf(EVERY_OPTION))('edge'))).toEqual(['internet', 'inside']);
  });

  test("admit strangers only to the clients' ports, and the gateway not to the database", async () => {
    const reach = await reachOf();
    for (const name of ['internet', 'neighbour'])
      expect(reach(name)).toEqual({ edge: '2121 2222 2990 8443 50000-50019' });
    expect(reach('monitor')).toMatchObject({ admin: '9476', keys: '9474' });
    expect(reach('gateway')).toMatchObject({ auth: '9461', nats: '4222', edge: expect.stringContaining('9467') });
    expect(reach('gateway')).not.toHaveProperty('postgres');
    expect(reach('keys').edge).not.toContain('9467');
    expect([reach('postgres'), reach('nats')]).toEqual([{}, {}]);
  });

  test('let every inside service call every other, and the outside as far as insideEgress says', async () => {
    const inside = Object.entries(SERVICE_PORTS).filter(([name]) => name !== 'edge');
    const calls = Object.fromEntries(inside.map(([name, { rpc }]) => [name, String(rpc)]));
    const [open, closed] = [await reachOf(), await reachOf({ networkPolicy: { insideEgress: [] } })];
    for (const [name] of inside) {
      expect(open(name)).toMatchObject({ ...calls, internet: expect.stringContaining('1-65535') });
      expect(closed(name)).toMatchObject({ ...calls, nats: '4222', internet: '53' });
    }
  });

  test('admit only the inside to the link of an edge in the DMZ', async () => {
    const reach = await reachOf('dmz.yaml');
    expect([reach('inside').edge?.includes('9467'), reach('internet').edge?.includes('9467')]).toEqual([true, false]);
  });

  test('open the gateway to clients only where there is no edge at all', async () => {
    expect((await reachOf({ edge: { enabled: false } }))('internet')).toEqual({ gateway: '2222 8443' });
    expect((await reachOf('dmz-inside.yaml'))('internet')).toEqual({});
  });
});
