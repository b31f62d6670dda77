import { equals } from '@bufbuild/protobuf';
import { ViewSchema, type View } from '@quayside/contracts/vfs/v1/views';
import { hasCode, QuaysideError } from '@quayside/errors';
import { retryWhileUnavailable } from '@quayside/rpc';
import { Scope } from './scope.ts';

/** No operation is allowed on the strength of a view that was asked for longer ago than this. */
export const VIEW_LIFETIME_MS = 5000;
/** How long an operation waits for a restarting service. */
export const PATIENCE_MS = 60_000;

/** Keeps a view fresh while it is in use. When a fresh one cannot be had, operations wait, and in the end fail. */
export class LiveView {
  private readonly revocation = Promise.withResolvers<QuaysideError>();
  private refusal?: QuaysideError;
  private latest?: Scope;
  private askedAt = -Infinity;
  private changes = 0;
  private loading?: Promise<void>;

  /** `load` calls the ViewService. `now` is a monotonic clock in milliseconds. */
  constructor(
    private readonly load: () => Promise<{ view?: View }>,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Resolves once a refresh has found the account disabled or deleted. Every later operation fails. */
  get revoked(): Promise<QuaysideError> {
    return this.revocation.promise;
  }

  /** The last view that was loaded, however old. Only for what needs no right, such as the name of the home folder. */
  get last(): Scope {
    if (!this.latest) throw new Error('The view has not been loaded');
    return this.latest;
  }

  async current(): Promise<Scope> {
    if (this.refusal) throw this.refusal;
    const age = this.now() - this.askedAt;
    if (age > VIEW_LIFETIME_MS) {
      const wasUnderWay = this.loading !== undefined;
      await this.refresh();
      if (wasUnderWay && this.now() - this.askedAt > VIEW_LIFETIME_MS) await this.refresh();
    } else if (age > VIEW_LIFETIME_MS / 2) {
      this.refresh().catch(() => undefined);
    }
    return this.last;
  }

  /** For a change signal: the next operation waits for a view that was asked for after now. */
  invalidate(): void {
    this.changes++;
    this.askedAt = -Infinity;
  }

  private refresh(): Promise<void> {
    this.loading ??= retryWhileUnavailable(() => this.loadOnce(), { forMs: PATIENCE_MS }).finally(() => {
      this.loading = undefined;
    });
    return this.loading;
  }

  private async loadOnce(): Promise<void> {
    const [askedAt, changes] = [this.now(), this.changes];
    try {
      const { view } = await this.load();
      if (!view) throw new QuaysideError('internal', 'The vfs service gave no view');
      if (!this.latest || !equals(ViewSchema, this.latest.view, view)) this.latest = new Scope(view);
      if (changes === this.changes) this.askedAt = askedAt;
    } catch (error) {
      if (hasCode(error, 'unauthenticated')) {
        this.refusal = error;
        this.revocation.resolve(error);
      }
      throw error;
    }
  }
}
