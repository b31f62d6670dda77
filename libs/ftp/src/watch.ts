/** Lets work wait until something that event handlers change has become true. */
export class Watch {
  private change?: PromiseWithResolvers<void>;

  readonly changed = (): void => {
    this.change?.resolve();
    this.change = undefined;
  };

  async until(isTrue: () => unknown, atMostMs?: number): Promise<void> {
    let isLate = false;
    const giveUp = (): void => {
      isLate = true;
      this.changed();
    };
    const timer = atMostMs === undefined ? undefined : setTimeout(giveUp, atMostMs);
    while (!isTrue() && !isLate) await (this.change ??= Promise.withResolvers()).promise;
    clearTimeout(timer);
  }
}
