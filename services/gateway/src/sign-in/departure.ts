import { QuaysideError } from '@quayside/errors';

/** A client that connected just before the dismissal still gets to start what it came for. */
const GRACE_MS = 5000;
/** Time for what follows a transfer, such as the rename of a temporary name. */
const QUIET_MS = 2000;

export interface Activity {
  readonly isSignedIn: boolean;
  readonly isTransferring: boolean;
  readonly idleMs: number;
}

/** Finds the moment at which a dismissed connection can end without breaking a transfer. */
export class Departure {
  private readonly dismissedAt: number;
  private transferredAt = -Infinity;

  /** `now` is a monotonic clock in milliseconds. */
  constructor(private readonly now: () => number = () => performance.now()) {
    this.dismissedAt = now();
  }

  /** Throws once it is too late to start another. */
  admitTransfer(): void {
    if (this.isGraceOver) throw new QuaysideError('unavailable', 'The server is shutting down; connect again');
    this.transferredAt = this.now();
  }

  /** To be asked about once a second. */
  isDue({ isSignedIn, isTransferring, idleMs }: Activity): boolean {
    if (isTransferring) this.transferredAt = this.now();
    if (this.now() - this.transferredAt < QUIET_MS) return false;
    if (!isSignedIn) return this.isGraceOver;
    // While the server works on a request, the idle time is 0.
    return idleMs > (this.isGraceOver ? 0 : QUIET_MS);
  }

  private get isGraceOver(): boolean {
    return this.now() - this.dismissedAt > GRACE_MS;
  }
}
