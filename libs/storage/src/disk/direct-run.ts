import { constants } from 'node:fs';
import { open, statfs, type FileHandle } from 'node:fs/promises';
import { systemCode } from '@quayside/errors';
import { readWhole, writeWhole } from './whole-io.ts';

/** Node has it, though its types do not say so. Its memory is the only kind in JavaScript that starts on a page. */
declare const WebAssembly: { Memory: new (pages: { initial: number }) => { buffer: ArrayBuffer } };

const WASM_PAGE_BYTES = 65_536;
const BLOCK_BYTES = 2 * 1024 * 1024;
const MAX_RUNS = 8;
/** ext4 and XFS, by statfs(2). On a network share, the page cache is what keeps many writes under way. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342];

let spareBlocks: Buffer[] | undefined;

/**
 * Consecutive writes that go past the page cache, a block at a time while the next block fills. An upload is synced
 * anyway, so caching a large one costs CPU time and pushes out what others are reading.
 */
export class DirectRun {
  /** Up to here, the bytes are in the file. */
  storedUpTo: number;
  private blockStart: number;
  private writing: Promise<void> = Promise.resolve();

  private constructor(
    private readonly cached: FileHandle,
    private readonly direct: FileHandle,
    private blocks: [filling: Buffer, other: Buffer],
    /** Where the next bytes go. */
    public end: number,
  ) {
    this.storedUpTo = end;
    this.blockStart = end - (end % WASM_PAGE_BYTES);
  }

  /** Nothing, if the storage is not fit for it or too many runs are under way. All before `position` must be synced. */
  static async begin(cached: FileHandle, position: number): Promise<DirectRun | undefined> {
    const path = `/proc/self/fd/${cached.fd}`;
    const isLocal = LOCAL_FILE_SYSTEMS.includes((await statfs(path).catch(() => undefined))?.type ?? 0);
    const direct = isLocal && (await open(path, constants.O_WRONLY | constants.O_DIRECT).catch(() => undefined));
    if (!direct) return undefined;
    const [first, second] = (spareBlocks ??= makeBlocks()).splice(-2);
    if (!first || !second) return void (await direct.close());
    const run = new DirectRun(cached, direct, [first, second], position);
    const head = first.subarray(0, position - run.blockStart);
    const isRead = (await readWhole(cached, head, run.blockStart).catch(() => -1)) === head.length;
    return isRead ? run : void (await run.release());
  }

  /** Resolves once the bytes are copied. A failure to write them comes out of a later call. */
  async append(chunks: readonly Buffer[]): Promise<void> {
    for (const chunk of chunks) {
      for (let taken = 0; taken < chunk.length;) {
        const copied = chunk.copy(this.blocks[0], this.end - this.blockStart, taken);
        taken += copied;
        this.end += copied;
        if (this.end - this.blockStart === BLOCK_BYTES) await this.turn();
      }
    }
  }

  /** Writes what is left. It must be called once, also after a failure. */
  async finish(): Promise<void> {
    try {
      await this.writing;
      await writeWhole(this.cached, [this.blocks[0].subarray(0, this.end - this.blockStart)], this.blockStart);
      this.storedUpTo = this.end;
    } finally {
      await this.release();
    }
  }

  private async turn(): Promise<void> {
    await this.writing;
    const [full, free] = this.blocks;
    this.writing = this.store(full, this.blockStart);
    this.writing.catch(() => undefined);
    this.blocks = [free, full];
    this.blockStart += BLOCK_BYTES;
  }

  private async store(block: Buffer, position: number): Promise<void> {
    await writeWhole(this.direct, [block], position).catch((error: unknown) => {
      // The rest of a short write is not aligned, and a device may want more alignment than we give.
      if (systemCode(error) !== 'EINVAL') throw error;
      return writeWhole(this.cached, [block], position);
    });
    this.storedUpTo = position + block.length;
  }

  private release(): Promise<void> {
    spareBlocks?.push(...this.blocks);
    return this.direct.close();
  }
}

function makeBlocks(): Buffer[] {
  const count = 2 * MAX_RUNS;
  try {
    const { buffer } = new WebAssembly.Memory({ initial: (count * BLOCK_BYTES) / WASM_PAGE_BYTES });
    return Array.from({ length: count }, (_, index) => Buffer.from(buffer, index * BLOCK_BYTES, BLOCK_BYTES));
  } catch {
    // It reserves gigabytes of address space, which a limit on the process may not allow.
    return [];
  }
}
