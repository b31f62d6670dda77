import { appendFileSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '@quayside/errors';

/** A log that takes at most twice its limit: the file itself, and the one before it, whose name ends in ".1". */
export class LogFile {
  private isFailing = false;

  constructor(
    private readonly path: string,
    private readonly limitBytes = 10 * 2 ** 20,
  ) {}

  /** Never throws: a full disk must not end the supervisor. */
  write(line: string): void {
    try {
      const text = Buffer.from(`${line}\n`);
      const size = statSync(this.path, { throwIfNoEntry: false })?.size;
      if (size === undefined) mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      else if (size + text.length > this.limitBytes) renameSync(this.path, `${this.path}.1`);
      appendFileSync(this.path, text, { mode: 0o600 });
      this.isFailing = false;
    } catch (error) {
      if (!this.isFailing) console.error(`warning: Cannot write the log: ${messageOf(error)}`);
      this.isFailing = true;
    }
  }
}
