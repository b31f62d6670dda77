import { fileURLToPath } from 'node:url';
import type { Command, Program } from '@quayside/embedded';
import type { Component } from '@quayside/service/ports';
import { isServiceReady } from '../readiness.ts';
import { environmentOf, type Wiring } from './environment.ts';

const LAUNCHER = fileURLToPath(new URL('../../../../bin/quayside.js', import.meta.url));

/** A `quayside serve` process. */
export class ServiceProcess implements Program {
  readonly stopSignal = 'SIGINT';
  readonly drain = {
    signal: 'SIGTERM',
    limitMs: (Number(process.env.QUAYSIDE_DRAIN_SECONDS || 30) + 1) * 1000,
  } as const;
  readonly name: string;

  constructor(
    name: string,
    readonly services: readonly Component[],
    readonly replica: number,
    private readonly wiring: Wiring,
  ) {
    this.name = wiring.replicas.length > 1 ? `${name}-${replica}` : name;
  }

  /** One for each replica. */
  static all(name: string, services: readonly Component[], wiring: Wiring): ServiceProcess[] {
    return wiring.replicas.map((replica) => new ServiceProcess(name, services, replica, wiring));
  }

  async prepare(): Promise<Command> {
    return {
      file: process.execPath,
      args: [LAUNCHER, 'serve', ...this.services],
      cwd: process.cwd(),
      env: environmentOf(this.services, this.replica, this.wiring),
      extra: 'ipc',
    };
  }

  async isReady(): Promise<boolean> {
    for (const service of this.services) {
      if (!(await isServiceReady(service, this.replica, this.wiring.portOffset))) return false;
    }
    return true;
  }
}
