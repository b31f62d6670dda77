const MEMORY_MS = 1000;
const STILL_ASKING = 4;

/**
 * Remembers for a moment which caps are full. A few connections at a time still ask, in case a seat has come free,
 * and the rest get the last answer, so that a flood against a cap does not reach the database.
 */
export class FullHouse<Refusal> {
  private readonly full = new Map<string, { refusal: Refusal; asking: number; timer: NodeJS.Timeout }>();

  /** `keys` name the caps that may refuse this connection, and `keyOf` the one that did. */
  async ask(
    keys: readonly string[],
    question: () => Promise<Refusal | undefined>,
    keyOf: (refusal: Refusal) => string,
  ): Promise<Refusal | undefined> {
    const known = keys.map((key) => this.full.get(key)).find((each) => each !== undefined);
    if (known && known.asking >= STILL_ASKING) return known.refusal;
    if (known) known.asking++;
    const refusal = await question().finally(() => known && known.asking--);
    if (refusal) this.remember(keyOf(refusal), refusal);
    else for (const key of keys) this.forget(key);
    return refusal;
  }

  private remember(key: string, refusal: Refusal): void {
    const known = this.full.get(key);
    if (known) known.timer.refresh();
    else this.full.set(key, { refusal, asking: 0, timer: setTimeout(() => this.forget(key), MEMORY_MS).unref() });
  }

  private forget(key: string): void {
    clearTimeout(this.full.get(key)?.timer);
    this.full.delete(key);
  }
}
