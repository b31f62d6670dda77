import type { FileDetail } from '@quayside/contracts/events/v1/event';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { StoredFile } from '@quayside/storage';
import type { Download } from './download.ts';
import type { Algorithm } from './hashing/hash.ts';
import { digestOf, type Range } from './hashing/range-digest.ts';
import { parentOf } from './paths.ts';
import type { RecentUploads } from './recent-uploads.ts';
import type { Recorder } from './recorder.ts';
import type { Scope } from './scope.ts';
import type { Upload } from './upload.ts';

const MAX_TRANSFERS = 1000;

export interface ChecksumRequest extends Partial<Range> {
  readonly algorithm: Algorithm;
  /** What the client has worked out, in lower-case hex. */
  readonly expected?: string;
}

export interface Checksum {
  readonly digest: string;
  /** Where the range ended. */
  readonly end: number;
}

/** A connection's last complete transfer of a path. */
interface Transfer {
  readonly direction: 'upload' | 'download';
  readonly size: number;
  /** Whether the user sent every byte, and so can learn nothing new from them. */
  readonly isOwn?: boolean;
  readonly digests: Partial<Record<Algorithm, string>>;
  /** Of a stored file that is known to be the one transferred. */
  tag?: string;
  /** `held` waits for a file under a temporary name to be renamed. */
  verdict?: 'held' | 'verified' | 'failed';
}

type Attempt = (path: string, work: (scope: Scope, located: string) => Promise<Checksum>) => Promise<Checksum>;

/**
 * One connection's checksums. Those of ranges would give a file away byte by byte, so they need the right to download,
 * except for what the user has sent. That of a whole file which the connection has transferred verifies the transfer.
 */
export class Checksums {
  private readonly transfers = new Map<string, Transfer>();

  constructor(
    private readonly recorder: Recorder,
    private readonly recent: RecentUploads,
    private readonly attempt: Attempt,
  ) {}

  /** `detail` is what the commit gave. With `crc32`, that too can be told after a rule has taken the file away. */
  noteUpload({ isAllOwn, size }: Upload, detail?: FileDetail, crc32?: string): void {
    if (!detail?.sha256) return;
    const digests = { sha256: detail.sha256, crc32 };
    this.note(detail.path, { direction: 'upload', size, isOwn: isAllOwn, digests });
  }

  noteDownload({ path, entry: { size, tag } }: Download): void {
    this.note(path, { direction: 'download', size, tag, digests: {} });
  }

  forget(located: string): void {
    this.transfers.delete(located);
  }

  moved(from: string, to: string): void {
    const transfer = this.transfers.get(from);
    this.forget(from);
    this.forget(to);
    if (!transfer) return;
    this.note(to, transfer);
    if (transfer.verdict === 'held') this.judge(to, transfer);
  }

  of(path: string, request: ChecksumRequest, signal?: AbortSignal): Promise<Checksum> {
    return this.attempt(path, async (scope, located) => {
      const staged = located === scope.view.root ? undefined : await scope.staging.find(located);
      const transfer = !staged || staged.state === 'held' ? this.transfers.get(located) : undefined;
      const requireRight = (): void => scope.require('A checksum', parentOf(located), Right.DOWNLOAD);
      if (!staged && !transfer?.isOwn) requireRight();
      scope.refuseBanned(located);
      const file = await scope.storage.open(staged?.key ?? located, 'read').catch((error: unknown) => {
        if (!hasCode(error, 'notFound')) throw error;
      });
      if (!file) return this.recall(located, request, transfer);
      try {
        const entry = await file.stat();
        if (entry.kind === 'folder') throw new QuaysideError('isAFolder', 'That is a folder');
        const size = staged?.size ?? entry.size;
        const isTransferred = transfer && (await isSame(file, transfer, signal));
        if (transfer && !isTransferred) this.judge(located, transfer, 'The stored file is not the one transferred');
        if (!staged && !isTransferred) requireRight();

        const range = rangeOf(request, size);
        const whole = isTransferred && range.end - range.start === size ? transfer : undefined;
        const known = request.algorithm === 'sha256' ? whole?.digests.sha256 : undefined;
        const digest = known ?? (await digestOf(file, request.algorithm, range, signal));
        if (whole) this.judge(located, whole, mismatchOf(request, digest), staged !== undefined);
        return { digest, end: range.end };
      } finally {
        await file.close();
      }
    });
  }

  /** A rule may have moved an upload before its client asks. */
  private recall(located: string, request: ChecksumRequest, transfer?: Transfer): Checksum {
    const digest = transfer?.digests[request.algorithm];
    const range = transfer && rangeOf(request, transfer.size);
    if (!digest || !range || range.end - range.start < transfer.size || !this.recent.get(located)) {
      throw new QuaysideError('notFound', 'No such file');
    }
    this.judge(located, transfer, mismatchOf(request, digest));
    return { digest, end: range.end };
  }

  /** Asking again makes no second event, unless the answer is another. */
  private judge(path: string, transfer: Transfer, problem?: string, isHeld = false): void {
    const verdict = problem ? 'failed' : isHeld ? 'held' : 'verified';
    const isNews = verdict !== transfer.verdict && verdict !== 'held';
    transfer.verdict = verdict;
    if (!isNews) return;
    const type = `file.${transfer.direction}${problem ? 'VerificationFailed' : 'Verified'}`;
    const file = { path, bytes: BigInt(transfer.size), sha256: transfer.digests.sha256 };
    this.recorder.reportInBackground({ type, file, reason: problem && 'checksum', message: problem }, transfer.tag);
  }

  private note(located: string, transfer: Transfer): void {
    this.transfers.delete(located);
    this.transfers.set(located, transfer);
    if (this.transfers.size > MAX_TRANSFERS) this.forget(this.transfers.keys().next().value ?? '');
  }
}

/** An upload is read back and compared with what came in. */
async function isSame(file: StoredFile, transfer: Transfer, signal?: AbortSignal): Promise<boolean> {
  const { tag, size } = await file.stat();
  const { sha256 } = transfer.digests;
  if (tag === transfer.tag) return true;
  if (!sha256 || size !== transfer.size) return false;
  if ((await digestOf(file, 'sha256', { start: 0, end: size }, signal)) !== sha256) return false;
  transfer.tag = tag;
  return true;
}

function rangeOf({ start = 0, end = Infinity }: ChecksumRequest, size: number): Range {
  const range = { start, end: Math.min(end, size) };
  if (start > range.end) throw new QuaysideError('invalid', `The range starts at ${start}, after its end ${range.end}`);
  return range;
}

function mismatchOf({ expected, algorithm }: ChecksumRequest, digest: string): string | undefined {
  if (expected === undefined || expected === digest) return undefined;
  return `The client has the ${algorithm} ${expected}, and the stored file ${digest}`;
}
