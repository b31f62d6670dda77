import { hasCode, messageOf, QuaysideError, type ErrorCode } from '@quayside/errors';
import type { SFTPWrapper, Stats } from 'ssh2';
import { RemoteError, type Remote, type RemoteEntry } from '../remote.ts';
import type { SshLink } from './ssh-link.ts';

/** The most that every server must take in one write (draft-ietf-secsh-filexfer-02, section 3). */
const WRITE_BYTES = 32_768;

/** Status codes of section 7, and 11 and 14 of later drafts, which some servers send. Any other is a plain refusal. */
const CODES: Partial<Record<number, ErrorCode>> = {
  2: 'notFound',
  3: 'denied',
  6: 'unavailable',
  7: 'unavailable',
  8: 'unsupported',
  11: 'alreadyExists',
  14: 'noSpace',
};

export class SftpRemote implements Remote {
  constructor(
    private readonly link: SshLink,
    private readonly channel: SFTPWrapper,
    private readonly origin: string,
    private readonly pipelineDepth: number,
  ) {}

  /** A relative path starts at "/~/", the folder where the session starts. */
  urlOf(path: string): string {
    const escaped = encodeURI(path.toWellFormed()).replace(/[?#]/g, encodeURIComponent);
    return `${this.origin}${path.startsWith('/') ? '' : '/~/'}${escaped}`;
  }

  async stat(path: string): Promise<RemoteEntry | undefined> {
    const found = await this.ask<Stats>('look at', path, (done) => this.channel.stat(path, done)).catch(
      ignore('notFound'),
    );
    return found && { isFolder: found.isDirectory(), size: found.size };
  }

  async write(path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    const handle = await this.ask<Buffer>('write', path, (done) => this.channel.open(path, 'w', done));
    const close = (): Promise<void> => this.ask('write', path, (done) => this.channel.close(handle, done));
    try {
      await this.send(path, handle, content);
      if (this.offers('fsync@openssh.com')) {
        await this.ask('sync', path, (done) => this.channel.ext_openssh_fsync(handle, done)).catch(
          ignore('unsupported'),
        );
      }
    } catch (error) {
      // A server takes CLOSE to mean that the file is whole, and may pass it on. Its name has to go first.
      await this.remove(path).catch(() => undefined);
      await close().catch(() => undefined);
      throw error;
    }
    await close();
  }

  async rename(from: string, to: string, { replace }: { replace: boolean }): Promise<void> {
    if (replace && this.offers('posix-rename@openssh.com')) {
      return this.ask('rename a file to', to, (done) => this.channel.ext_openssh_rename(from, to, done));
    }
    try {
      await this.renameToFreeName(from, to);
    } catch (error) {
      // Version 3 has no status for a name that is taken.
      const taken = hasCode(error, 'unavailable', 'cancelled', 'notFound') ? undefined : await this.stat(to);
      if (!taken) throw error;
      if (!replace) throw new RemoteError('alreadyExists', `${this.urlOf(to)} exists already`);
      if (taken.isFolder || !(await this.stat(from))) throw error;
      await this.replaceInSteps(from, to).catch((second: unknown) => {
        throw hasCode(second, 'unavailable', 'cancelled') ? second : error;
      });
    }
  }

  async remove(path: string): Promise<void> {
    await this.ask('remove', path, (done) => this.channel.unlink(path, done)).catch(ignore('notFound'));
  }

  makeFolder(path: string): Promise<void> {
    return this.ask('make the folder', path, (done) => this.channel.mkdir(path, done));
  }

  close(): void {
    this.link.close();
  }

  private renameToFreeName(from: string, to: string): Promise<void> {
    return this.ask('rename a file to', to, (done) => this.channel.rename(from, to, done));
  }

  /** The rename may have been refused for another reason, so the old file goes only once the new one is in place. */
  private async replaceInSteps(from: string, to: string): Promise<void> {
    const aside = `${from}.old.part`;
    await this.remove(aside).catch(() => undefined);
    await this.renameToFreeName(to, aside);
    try {
      await this.renameToFreeName(from, to);
    } catch (error) {
      await this.renameToFreeName(aside, to).catch(() => undefined);
      throw error;
    }
    await this.remove(aside).catch(() => undefined);
  }

  private async send(path: string, handle: Buffer, content: AsyncIterable<Uint8Array>): Promise<void> {
    const unanswered: Promise<void>[] = [];
    let position = 0;
    for await (const chunk of content) {
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      for (let offset = 0; offset < bytes.length; offset += WRITE_BYTES) {
        if (unanswered.length >= this.pipelineDepth) await unanswered.shift();
        const [piece, at] = [bytes.subarray(offset, offset + WRITE_BYTES), position + offset];
        const answer = this.ask('write', path, (done) => this.channel.write(handle, piece, 0, piece.length, at, done));
        // It may fail before its turn to be awaited.
        answer.catch(() => undefined);
        unanswered.push(answer);
      }
      position += bytes.length;
    }
    await Promise.all(unanswered);
  }

  /** ssh2 keeps the server's extensions to itself. */
  private offers(extension: string): boolean {
    return (this.channel as unknown as { _extensions: Record<string, string> })._extensions[extension] === '1';
  }

  private ask<Result = void>(
    verb: string,
    path: string,
    send: (done: (error?: Error | null, result?: Result) => void) => void,
  ): Promise<Result> {
    return this.link.request(send).catch((cause: unknown) => {
      if (cause instanceof QuaysideError) throw cause;
      const status = (cause as { code?: unknown }).code;
      const code = typeof status === 'number' ? (CODES[status] ?? 'conflict') : 'unavailable';
      throw new RemoteError(code, `Cannot ${verb} ${this.urlOf(path)}: ${messageOf(cause).slice(0, 300)}`, { cause });
    });
  }
}

function ignore(code: ErrorCode): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, code)) throw error;
  };
}
