import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { create } from '@bufbuild/protobuf';
import { timestampFromMs, timestampNow, type Timestamp } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { NodeSchema, SiteOnNodeSchema, type Node } from '@quayside/contracts/auth/v1/activity';
import { Drain, Settings } from '@quayside/service';
import { Flow } from './flow.ts';
import { sumOf } from './sum.ts';

const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
  version: string;
};
const ADMINISTRATOR_MS = 5 * 60_000;

type SiteState = 'running' | 'stopped' | 'failed';

/** What this process does for one site. Whoever does the work keeps the counts. */
export class SiteActivity {
  connections = 0;
  logins = 0;
  runningRules = 0;
  lastLoginAt?: Timestamp;
  readonly uploads = new Flow();
  readonly downloads = new Flow();
  readonly outboundUploads = new Flow();
  status?: { readonly state: SiteState; readonly problem?: string; readonly startedAt?: Timestamp };

  runRule(): Disposable {
    this.runningRules++;
    return {
      [Symbol.dispose]: () => {
        this.runningRules--;
      },
    };
  }

  setState(state: SiteState, problem?: string): void {
    const startedAt = state === 'running' ? (this.status?.startedAt ?? timestampNow()) : undefined;
    this.status = { state, problem, startedAt };
  }
}

/** The figures of this process. */
@Injectable()
export class NodeActivity {
  private readonly bySite = new Map<string, SiteActivity>();
  private readonly administrators = new Map<string, number>();

  constructor(
    private readonly settings: Settings,
    private readonly drain: Drain,
  ) {}

  of(site: string): SiteActivity {
    let activity = this.bySite.get(site);
    if (!activity) this.bySite.set(site, (activity = new SiteActivity()));
    return activity;
  }

  keepOnly(sites: readonly string[]): void {
    for (const site of new Set(this.bySite.keys()).difference(new Set(sites))) this.bySite.delete(site);
  }

  noteAdministrator(login: string): void {
    this.administrators.set(login, performance.now());
  }

  describe(): Node {
    const { nodeName: name, service } = this.settings;
    const sites = [...this.bySite].map(([site, each]) => {
      const { connections, logins, runningRules, lastLoginAt } = each;
      const flows = {
        uploads: each.uploads.describe(),
        downloads: each.downloads.describe(),
        outboundUploads: each.outboundUploads.describe(),
      };
      const activity = { connections, logins, runningRules, lastLoginAt, ...flows };
      return create(SiteOnNodeSchema, { site, node: name, service, activity, ...each.status });
    });
    for (const [login, at] of this.administrators) {
      if (performance.now() - at > ADMINISTRATOR_MS) this.administrators.delete(login);
    }
    return create(NodeSchema, {
      name,
      service,
      version,
      startedAt: timestampFromMs(Math.round(performance.timeOrigin)),
      localTime: localTime(new Date()),
      addresses: this.addresses(),
      state: this.drain.isOver ? 'drained' : this.drain.isDraining ? 'draining' : 'serving',
      administrators: [...this.administrators.keys()].toSorted(),
      activity: sumOf(sites),
      sites,
    });
  }

  /** Those on which it listens. */
  private addresses(): string[] {
    const { listen, insideListen } = this.settings;
    const all = (): string[] =>
      Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
    return [...new Set([listen, insideListen].flatMap((host) => (['0.0.0.0', '::'].includes(host) ? all() : host)))];
  }
}

/** RFC 3339, with the offset of this process's time zone. */
function localTime(now: Date): string {
  const offsetMs = -now.getTimezoneOffset() * 60_000;
  const offset = new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
  return `${new Date(now.getTime() + offsetMs).toISOString().slice(0, 19)}${offsetMs < 0 ? '-' : '+'}${offset}`;
}
