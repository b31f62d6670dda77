const CHECK_LIMIT_MS = 1500;

/** A service is ready while it is serving and all of its checks pass. */
export class Health {
  serving = false;
  private readonly checks = new Map<string, () => boolean | Promise<boolean>>();

  /** A check that throws, or does not answer in time, has failed. */
  addCheck(name: string, check: () => boolean | Promise<boolean>): void {
    this.checks.set(name, check);
  }

  async report(): Promise<{ ready: boolean; checks: Record<string, boolean> }> {
    const results = await Promise.all(
      [...this.checks].map(async ([name, check]) => [name, await passes(check)] as const),
    );
    return { ready: this.serving && results.every(([, passed]) => passed), checks: Object.fromEntries(results) };
  }
}

function passes(check: () => boolean | Promise<boolean>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, CHECK_LIMIT_MS, false);
    void Promise.try(check)
      .then(resolve, () => resolve(false))
      .finally(() => clearTimeout(timer));
  });
}
