import { Injectable } from '@nestjs/common';
import type { ServerSettings } from '@quayside/contracts/admin/v1/server';
import { stableId } from '@quayside/contracts';
import { QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { originOf } from '@quayside/ip-rules';
import { Clock, Logger, Loops } from '@quayside/service';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { addressRefusal } from '../server/server.policy.ts';

const POLL_MS = 5000;
const MINUTE_MS = 60_000;
const MAX_RECORDS_A_MINUTE = 100;

/** Keeps the admin ports from the addresses that the server's settings shut out. */
@Injectable()
export class AddressGate {
  private recorded = { minute: 0, origins: new Set<string>() };

  constructor(
    private readonly server: ServerSettingsStore,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    private readonly logger: Logger,
    loops: Loops,
    signals: Signals,
  ) {
    const loop = loops.every("Following the server's IP list", POLL_MS, async () => {
      await server.get();
    });
    signals.on('sites', () => loop.wake());
  }

  /** A new connection is judged by the settings last read, so that a stranger costs no query. */
  admits(remoteAddress = '', settings: ServerSettings | undefined = this.server.lastRead): boolean {
    const refusal = settings ? addressRefusal(settings, remoteAddress) : 'the settings have not been read';
    if (refusal) this.record(remoteAddress, refusal);
    return !refusal;
  }

  /** For each request, since its connection may be older than the list that shuts it out. */
  require(remoteAddress: string | undefined, settings: ServerSettings | undefined): void {
    if (!this.admits(remoteAddress, settings))
      throw new QuaysideError('denied', 'The server cannot be administered from this address');
  }

  /** Once a minute for each address, so that a scan cannot fill the trail. */
  private record(remoteAddress: string, refusal: string): void {
    const minute = Math.floor(this.clock.now() / MINUTE_MS);
    if (this.recorded.minute !== minute) this.recorded = { minute, origins: new Set() };
    const { origins } = this.recorded;
    const origin = originOf(remoteAddress);
    if (origins.has(origin) || origins.size >= MAX_RECORDS_A_MINUTE) return;
    origins.add(origin);
    this.outbox
      .record({
        id: stableId('addressRefused', origin, minute),
        type: 'administrator.refused',
        actor: { connection: { remoteAddress } },
        reason: 'addressNotAllowed',
        message: `The address was refused: ${refusal}`,
      })
      .catch((error: unknown) => this.logger.warn('A refused address could not be recorded', { error }));
  }
}
