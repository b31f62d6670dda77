import { millisecondsOf } from '@quayside/contracts';
import type { AuthManager as ManagerSettings } from '@quayside/contracts/auth/v1/auth_managers';
import { messageOf, QuaysideError } from '@quayside/errors';
import { formatDuration } from '@quayside/text';
import type { Refusal } from '../sign-in/refusals.ts';
import type { AuthManager, Inquiry, Person, Question, Turn } from './auth-manager.ts';

const DEFAULT_TIMEOUT_MS = 10_000;
/** For each site and replica. A directory that hangs holds no more sockets than this. */
const MAX_INQUIRIES = 64;

export interface Step {
  readonly name: string;
  failure?: string;
}

/** The directory gave no answer. The message is for administrators. */
export class DirectoryError extends QuaysideError {
  constructor(message: string, cause?: unknown) {
    super('unavailable', message, { cause });
  }
}

/** A site's auth manager, behind a deadline and a cap of its own. */
export class Directory {
  private running = 0;

  constructor(
    readonly site: string,
    readonly settings: ManagerSettings,
    readonly manager: AuthManager,
  ) {}

  /** Each step that is taken is added to `steps`. */
  async ask<Result>(work: (inquiry: Inquiry) => Promise<Result>, steps: Step[] = []): Promise<Result> {
    if (this.running >= MAX_INQUIRIES)
      throw new DirectoryError(`${MAX_INQUIRIES} sign-ins are waiting for the directory already`);
    this.running++;
    try {
      using inquiry = new OpenInquiry(steps, this.timeoutMs);
      return await inquiry.inTime(work(inquiry));
    } finally {
      this.running--;
    }
  }

  /** A blind directory may take "Ann" and "ann" for two people, so it is asked about the one who has the account. */
  find(typed: string, accountLogin?: string): Promise<Person | undefined> {
    const login = (this.manager.isBlind && accountLogin) || typed;
    return this.ask((inquiry) => this.manager.find(login, inquiry));
  }

  converse(person: Person, turn: Turn): Promise<'right' | Refusal | Question> {
    const { manager } = this;
    return this.ask(
      (inquiry) => manager.converse?.(person, turn, inquiry) ?? manager.checkPassword(person, turn.answer, inquiry),
    );
  }

  /** Each page has the whole timeout. */
  async *list(): AsyncGenerator<readonly Person[]> {
    const steps: Step[] = [];
    using inquiry = new OpenInquiry(steps, this.timeoutMs);
    const pages = this.manager.list?.(inquiry)[Symbol.asyncIterator]();
    if (!pages) throw new QuaysideError('unsupported', 'This auth manager cannot list its users');
    for (;;) {
      const page = await inquiry.inTime(pages.next());
      if (page.done) return;
      steps.length = 0;
      yield page.value;
    }
  }

  private get timeoutMs(): number {
    return millisecondsOf(this.settings.timeout) || this.manager.patienceMs || DEFAULT_TIMEOUT_MS;
  }
}

class OpenInquiry implements Inquiry, Disposable {
  private readonly end = new AbortController();
  private readonly open = new Set<Step>();
  readonly signal = this.end.signal;

  constructor(
    private readonly steps: Step[],
    private readonly timeoutMs: number,
  ) {}

  async step<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
    this.signal.throwIfAborted();
    const step: Step = { name };
    this.steps.push(step);
    this.open.add(step);
    try {
      return await work();
    } catch (error) {
      step.failure ??= messageOf(error);
      throw error instanceof DirectoryError ? error : new DirectoryError(`${name}: ${step.failure}`, error);
    } finally {
      this.open.delete(step);
    }
  }

  async inTime<Result>(work: Promise<Result>): Promise<Result> {
    const late = Promise.withResolvers<never>();
    const timer = setTimeout(() => {
      const failure = `No answer within ${formatDuration(this.timeoutMs)}`;
      for (const step of this.open) step.failure = failure;
      late.reject(new DirectoryError(`${[...this.open].at(-1)?.name ?? 'The directory'}: ${failure}`));
    }, this.timeoutMs);
    try {
      return await Promise.race([work, late.promise]);
    } catch (error) {
      throw error instanceof DirectoryError ? error : new DirectoryError(messageOf(error), error);
    } finally {
      clearTimeout(timer);
    }
  }

  [Symbol.dispose](): void {
    this.end.abort();
  }
}
