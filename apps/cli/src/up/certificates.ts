import { hostname, networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICE_NAMES } from '@quayside/contracts';
import { Authority, type CertificateRequest } from '@quayside/embedded';
import { certificateNameOf } from '@quayside/service/ports';
import type { Home } from '../home.ts';
import { isWildcard } from './listen-address.ts';

/** Timers stand still while a machine sleeps, so the clock is read at least this often. */
const LONGEST_WAIT_MS = 3_600_000;
const SHORTEST_WAIT_MS = 5000;

/** The certificates of the services, and the one that the admin API shows to its clients. */
export class Certificates {
  private readonly folders: { readonly authority: Authority; readonly requests: CertificateRequest[] }[];

  /** An edge has a folder of its own, with nothing in it that would let it call a service. */
  constructor(home: Home, listen: string, hasEdge: boolean) {
    const authorityOf = (folder: 'tls' | 'edge'): Authority =>
      new Authority(home.path(folder), home.path('authorityKey'));
    const edge = { name: 'edge', commonName: 'edge', hosts: [certificateNameOf('edge')], isClient: false };
    const requests = [
      ...SERVICE_NAMES.map((name) => ({ name, commonName: name, hosts: [certificateNameOf(name)], isClient: true })),
      { name: 'api', commonName: 'Quayside admin API', hosts: publicHosts(listen), isClient: false },
    ];
    this.folders = [{ authority: authorityOf('tls'), requests }];
    if (hasEdge) this.folders.push({ authority: authorityOf('edge'), requests: [edge] });
  }

  /** Resolves to whether any was made or renewed. */
  async ensure(): Promise<boolean> {
    let changed = false;
    for (const { authority, requests } of this.folders) changed = (await authority.ensure(requests)) || changed;
    return changed;
  }

  untilWorthChecking(signal: AbortSignal): Promise<void> {
    const wait =
      Math.min(...this.folders.map(({ authority, requests }) => authority.nextRenewal(requests))) - Date.now();
    return sleep(Math.min(Math.max(wait, SHORTEST_WAIT_MS), LONGEST_WAIT_MS), undefined, { signal });
  }
}

function publicHosts(listen: string): string[] {
  const everyAddress = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  const listened = isWildcard(listen) ? everyAddress.map(({ address }) => address) : [listen.replace(/%.*/, '')];
  const names = [hostname()].filter((name) => /^[a-z\d][a-z\d.-]*$/i.test(name));
  return [...new Set(['localhost', '127.0.0.1', '::1', ...names, ...listened])];
}
