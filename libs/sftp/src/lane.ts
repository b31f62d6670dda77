/** Runs jobs one at a time, in the order in which they were given. */
export class Lane {
  #tail: Promise<unknown> = Promise.resolve();
  #last: Promise<unknown> | undefined;

  run<T>(job: () => Promise<T>): Promise<T> {
    const result = this.#tail.then(job);
    this.#tail = result.catch(() => undefined);
    this.#last = result;
    return result;
  }

  /** Whether no job was given after the one with this result. */
  isLast(result: Promise<unknown>): boolean {
    return this.#last === result;
  }
}
