import { addAbortListener } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { millisecondsOf } from '@quayside/contracts';
import type { AuthManager as ManagerSettings } from '@quayside/contracts/auth/v1/auth_managers';
import { messageOf } from '@quayside/errors';
import type { Clock } from '@quayside/service';
import type { Inquiry } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import { addressOf, type Address } from './address.ts';
import { LdapConnection, type ConnectionOptions } from './connection.ts';

const MAX_PATIENCE_MS = 1000;
const DISGRACE_MS = 60_000;

export interface Access extends Omit<ConnectionOptions, 'secureContext'> {
  readonly startTls?: boolean;
  readonly ca?: string;
  readonly timeout: ManagerSettings['timeout'];
}

/** Servers with the same content, of which any will do. */
export class Servers {
  readonly addresses: readonly Address[];
  private readonly options: ConnectionOptions;
  private readonly patienceMs: number;
  private readonly failedAt = new Map<Address, number>();

  constructor(
    urls: readonly string[],
    { startTls, ca, timeout, ...options }: Access,
    private readonly clock: Clock,
  ) {
    this.addresses = urls.map((url) => addressOf(url, startTls));
    this.options = { ...options, secureContext: createSecureContext({ ca, minVersion: 'TLSv1.2' }) };
    this.patienceMs = Math.min(MAX_PATIENCE_MS, (millisecondsOf(timeout) || Infinity) / (urls.length + 1));
  }

  /** A server that is slow stays in the race while the next is tried. The connection ends with the inquiry. */
  async connect(inquiry: Inquiry): Promise<LdapConnection> {
    const tried: LdapConnection[] = [];
    const attempts: Promise<LdapConnection>[] = [];
    for (const address of this.inOrder()) {
      const connection = this.connectionTo(address, inquiry);
      const attempt = connection.open(inquiry);
      tried.push(connection);
      attempts.push(attempt);
      const patience = delay(this.patienceMs, undefined, { ref: false });
      if (await Promise.race([Promise.any(attempts), attempt, patience]).catch(() => undefined)) break;
    }
    const winner = await Promise.any(attempts).catch((error: AggregateError) => {
      throw new DirectoryError(error.errors.map(messageOf).join('. '), error);
    });
    for (const { address } of tried.slice(0, tried.indexOf(winner))) this.failedAt.set(address, this.clock.now());
    for (const each of tried) if (each !== winner) each.close(`No answer before that of ${winner.address.url}`);
    return winner;
  }

  private connectionTo(address: Address, inquiry: Inquiry): LdapConnection {
    const connection = new LdapConnection(address, this.options);
    addAbortListener(inquiry.signal, () => {
      // It may take binds, and hang in searches.
      if (connection.isWaiting) this.failedAt.set(address, this.clock.now());
      connection.close('The inquiry is over');
    });
    return connection;
  }

  /** Those that have failed lately come last, and the latest of them at the very end. */
  private inOrder(): Address[] {
    const forgiven = this.clock.now() - DISGRACE_MS;
    const rank = (address: Address): number => Math.max(forgiven, this.failedAt.get(address) ?? forgiven);
    return this.addresses.toSorted((one, other) => rank(one) - rank(other));
  }
}
