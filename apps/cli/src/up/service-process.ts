import { fileURLToPath } from 'node:url';
import type { ServiceName } from '@quayside/contracts';
import type { Command, Program } from '@quayside/embedded';
import { isServiceReady } from '../readiness.ts';
import { environmentOf, type Wiring } from './environment.ts';

const LAUNCHER = fileURLToPath(new URL('../../../../bin/quayside.js', import.meta.url));

/** A `quayside serve` process. */
export class ServiceProcess implements Program {
  readonly stopSignal = 'SIGTERM';

  constructor(
    readonly name: string,
    readonly services: readonly ServiceName[],
    private readonly wiring: Wiring,
  ) {}

  async prepare(): Promise<Command> {
    return {
      file: process.execPath,
      args: [LAUNCHER, 'serve', ...this.services],
      cwd: process.cwd(),
      env: environmentOf(this.services, this.wiring),
      extra: 'ipc',
    };
  }

  async isReady(): Promise<boolean> {
    for (const service of this.services) if (!(await isServiceReady(service, this.wiring.portOffset))) return false;
    return true;
  }
}
