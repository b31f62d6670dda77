const BLOCK_BYTES = 1024 * 1024;
/** Most files are small, and get no more memory than this. */
const FIRST_BLOCK_BYTES = 64 * 1024;

/** Gathers what arrives into a few large blocks, which are used again and again. */
export class Inbox {
  private readonly full: Buffer[] = [];
  private readonly spare: Buffer[] = [];
  private filling?: Buffer;
  private filled = 0;
  private blocks = 0;
  private lent?: Buffer;

  get fullBlocks(): number {
    return this.full.length;
  }

  get isEmpty(): boolean {
    return this.full.length === 0 && this.filled === 0;
  }

  add(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) {
      this.filling ??= this.spare.pop() ?? Buffer.allocUnsafeSlow(this.blocks++ ? BLOCK_BYTES : FIRST_BLOCK_BYTES);
      const copied = bytes.copy(this.filling, this.filled, at);
      at += copied;
      this.filled += copied;
      if (this.filled < this.filling.length) return;
      this.full.push(this.filling);
      [this.filling, this.filled] = [undefined, 0];
    }
  }

  /** The oldest bytes, in a block that is the caller's until it takes the next. */
  take(): Buffer | undefined {
    if (this.isEmpty) return undefined;
    if (this.lent?.length === BLOCK_BYTES) this.spare.push(this.lent);
    this.lent = this.full.shift();
    if (this.lent) return this.lent;
    const part = this.filling?.subarray(0, this.filled);
    [this.lent, this.filling, this.filled] = [this.filling, undefined, 0];
    return part;
  }
}
