/** A service is ready while it is serving and all of its checks pass. */
export class Health {
  serving = false;
  private readonly checks = new Map<string, () => boolean | Promise<boolean>>();

  /** A check that throws has failed. */
  addCheck(name: string, check: () => boolean | Promise<boolean>): void {
    this.checks.set(name, check);
  }

  async report(): Promise<{ ready: boolean; checks: Record<string, boolean> }> {
    const results = await Promise.all(
      [...this.checks].map(async ([name, check]) => [name, await Promise.try(check).catch(() => false)] as const),
    );
    return { ready: this.serving && results.every(([, passed]) => passed), checks: Object.fromEntries(results) };
  }
}
