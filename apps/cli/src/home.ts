import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isRunning, readIfPresent, writePrivateFile, type ProcessIdentity } from '@quayside/embedded';

export interface RecordedProcess extends ProcessIdentity {
  /** "postgres" and "nats" count as services here. */
  readonly services: readonly string[];
  readonly replica: number;
  readonly stopSignal: NodeJS.Signals;
  /** Whether it has got ready since it began. */
  readonly isUp: boolean;
}

/** What `quayside up` leaves for other commands, and for the next start after a crash. */
export interface InstanceRecord {
  readonly supervisor: ProcessIdentity;
  readonly phase: 'starting' | 'running' | 'stopping';
  /** The address by which this machine reaches the public ports. */
  readonly host: string;
  readonly portOffset: number;
  readonly processes: readonly RecordedProcess[];
}

/** The folder in which `quayside up` keeps everything. */
export class Home {
  readonly folder: string;

  constructor(folder = process.env.QUAYSIDE_HOME || join(homedir(), '.quayside')) {
    this.folder = resolve(folder);
  }

  path(name: keyof typeof LAYOUT): string {
    return join(this.folder, LAYOUT[name]);
  }

  /** The record of the last start here, whether or not it still runs. */
  readRecord(): InstanceRecord | undefined {
    const text = readIfPresent(this.path('record'));
    if (text === undefined) return undefined;
    try {
      const { place, ...record } = JSON.parse(text) as InstanceRecord & { place: string };
      // A copy of a home holds a record of the original's processes.
      return place === this.place() ? record : undefined;
    } catch {
      return undefined;
    }
  }

  writeRecord(record: InstanceRecord): void {
    writePrivateFile(this.path('record'), JSON.stringify({ place: this.place(), ...record }, null, 2));
  }

  runningInstance(): InstanceRecord | undefined {
    const record = this.readRecord();
    return record && isRunning(record.supervisor) ? record : undefined;
  }

  private place(): string {
    const { dev, ino } = statSync(this.folder, { bigint: true });
    return `${dev}:${ino}`;
  }
}

const LAYOUT = {
  files: 'files',
  logs: 'logs',
  postgres: 'postgres',
  nats: 'nats',
  tls: 'tls',
  ca: 'tls/ca.crt',
  edge: 'edge',
  knownHosts: 'known_hosts',
  authorityKey: 'secrets/ca.key',
  masterKey: 'secrets/master.key',
  administrator: 'secrets/admin.json',
  trialUser: 'secrets/trial.json',
  firstStartDone: 'initialised',
  lock: 'run/lock',
  record: 'run/instance.json',
} as const;
