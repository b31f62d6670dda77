import { QuaysideError } from '@quayside/errors';
import { ClientGone, type Pipe } from './pipe.ts';
import { messageLine, Status } from './records.ts';

/** Ends the transfer in the middle of a file, where the protocol has no place for an error. */
export class CutOff extends Error {
  override readonly name = 'CutOff';

  constructor(
    readonly path: string,
    cause: unknown,
  ) {
    super(`The transfer of ${path} was cut off`, { cause });
  }
}

const OK = Buffer.of(Status.ok);

/** The status bytes that each side gives the other, and whether any of them was a failure. */
export class Dialogue {
  hasFailed = false;

  constructor(
    readonly pipe: Pipe,
    /** libssh2 leaves the status bytes after a file to its caller, and curl and PHP neither send nor read them. */
    readonly skipsStatusAfterFile: boolean,
    private readonly onUnexpected: (error: unknown) => void,
  ) {}

  async confirm(): Promise<void> {
    await this.pipe.write(OK);
  }

  /** One file or folder has failed, and the others go on. */
  warn(path: string, error: unknown): Promise<void> {
    return this.#report(Status.warning, this.describe(error, path));
  }

  giveUp(error: unknown): Promise<void> {
    return this.#report(Status.fatal, this.describe(error));
  }

  /** Counts a failure, and gives the line that the client may see of it. */
  describe(error: unknown, path?: string): string {
    this.hasFailed = true;
    const isKnown = error instanceof QuaysideError;
    if (!isKnown || error.code === 'internal') this.onUnexpected(error);
    const cause = isKnown ? error.message : "Internal error; the server's log has the cause";
    return messageLine(path === undefined ? cause : `${path}: ${cause}`);
  }

  /** Sends a record, and resolves to whether the client takes it. */
  async offer(record: string): Promise<boolean> {
    await this.pipe.write(Buffer.from(record));
    return this.isConfirmed();
  }

  /** With `mayEnd`, the client may say yes by ending its input. */
  async isConfirmed({ mayEnd = false } = {}): Promise<boolean> {
    const status = await this.pipe.readByte();
    if (status === Status.ok || (status === undefined && mayEnd && this.pipe.hasEnded)) return true;
    if (status === undefined) throw new ClientGone();
    if (status > Status.fatal) throw new QuaysideError('invalid', 'Expected a status byte, and got other data');
    // The client has shown its own message to its user.
    await this.pipe.readLine().catch(() => undefined);
    this.hasFailed = true;
    if (status === Status.fatal) this.pipe.end();
    return false;
  }

  async #report(status: number, line: string): Promise<void> {
    await this.pipe.write(Buffer.from(`${String.fromCharCode(status)}${line}\n`));
  }
}
