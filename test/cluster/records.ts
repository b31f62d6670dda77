import { pages } from '@quayside/client';
import { expect } from 'vitest';
import { waitFor } from '../support/index.ts';
import { query } from '../support/query.ts';
import type { Cluster } from './cluster.ts';

export async function eventsOf({ client }: Cluster, type: string) {
  const all = await Array.fromAsync(
    pages((pageToken) => client.audit.listRecords({ type, pageToken, pageSize: 1000 })),
  );
  return all.flatMap(({ records }) => records.flatMap(({ event }) => event ?? []));
}

/** No byte left without a record. A killed gateway may lose the record of a download's end. */
export async function checkDownloads(cluster: Cluster, sent: { name: string; downloads: number }[]) {
  const pathsOf = async (...types: string[]) => {
    const events = (await Promise.all(types.map((type) => eventsOf(cluster, type)))).flat();
    return events.map(({ file }) => file?.path ?? '').filter((path) => path.includes('/chaos/'));
  };
  const [started, ended] = [
    await pathsOf('file.downloadStarted'),
    await pathsOf('file.downloaded', 'file.downloadFailed'),
  ];
  for (const { name, downloads } of sent) {
    const recorded = started.filter((path) => path.endsWith(`/${name}`));
    expect(recorded.length, `downloads of ${name} on record`).toBeGreaterThanOrEqual(downloads);
  }
  return { downloadsStarted: started.length, downloadsEnded: ended.length };
}

/** Each sign-in has one sign-out. To be called when every client has gone. */
export async function checkLogins(cluster: Cluster) {
  const idsOf = (events) => events.map(({ actor }) => actor.connection.id).toSorted();
  const check = async () => {
    await query(cluster.databaseUrl, 'UPDATE auth.logins SET missed_sweeps = 99');
    const [ins, outs] = [await eventsOf(cluster, 'user.loggedIn'), await eventsOf(cluster, 'user.loggedOut')];
    expect(idsOf(outs)).toEqual([...new Set(idsOf(ins))]);
    return { logins: outs.length, gatewayLost: outs.filter(({ reason }) => reason === 'gatewayLost').length };
  };
  return waitFor('a sign-out for each sign-in', check, { timeoutMs: 90_000, intervalMs: 1000 });
}
