import type { Socket } from 'node:net';
import { messageOf, QuaysideError } from '@quayside/errors';
import { approvedOf, isApproved } from '@quayside/ssh/algorithms';
import ssh2, { type AuthenticationType, type CipherAlgorithm, type KexAlgorithm, type SFTPWrapper } from 'ssh2';
import { connectTo } from '../connect.ts';
import { RemoteError, type Dialler } from '../remote.ts';
import type { HostKeyCheck } from './host-key-check.ts';

export interface SshTarget {
  readonly host: string;
  readonly port: number;
  readonly username: string;
  readonly password?: string;
  readonly privateKey?: string;
  readonly timeoutMs: number;
  readonly dial?: Dialler;
  readonly fips?: boolean;
}

type Callback<Result> = (error?: Error | null, result?: Result) => void;

/** One SSH connection. When it breaks, falls silent or is cancelled, every request fails: ssh2 would leave some hanging. */
export class SshLink {
  private readonly client = new ssh2.Client();
  private readonly waiting = new Set<(error: Error) => void>();
  private readonly silence: NodeJS.Timeout;
  private readonly server: string;
  private failure?: Error;

  static async openSftp(
    target: SshTarget,
    hostKey: HostKeyCheck,
    signal?: AbortSignal,
  ): Promise<{ link: SshLink; channel: SFTPWrapper }> {
    const link = new SshLink(target, await connectTo(target.host, target.port, target.dial, signal), signal);
    try {
      await link.signIn(hostKey);
      const channel = await link.request<SFTPWrapper>((done) => link.client.sftp(done));
      channel.on('error', (error: Error) => link.lose(error)).on('close', () => link.lose('it ended the SFTP session'));
      return { link, channel };
    } catch (cause) {
      link.close();
      if (cause instanceof QuaysideError) throw cause;
      throw new RemoteError('unavailable', `Cannot start SFTP on ${link.server}: ${messageOf(cause)}`, { cause });
    }
  }

  private constructor(
    private readonly target: SshTarget,
    private readonly socket: Socket,
    private readonly signal?: AbortSignal,
  ) {
    this.server = `${target.host}:${target.port}`;
    this.silence = setTimeout(() => {
      if (this.waiting.size > 0) this.lose(`no answer within ${target.timeoutMs / 1000}s`);
    }, target.timeoutMs);
    socket.on('error', (error) => this.lose(error)).on('close', () => this.lose('the server closed it'));
    this.client.on('error', (error) => this.lose(error));
    signal?.addEventListener('abort', this.cancel);
    if (signal?.aborted) this.cancel();
  }

  /** The time limit counts from the last answer to any request, so a slow line with a full pipeline is no failure. */
  request<Result = void>(send: (done: Callback<Result>) => void): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      if (this.waiting.size === 0) this.silence.refresh();
      const done: Callback<Result> = (error, result) => {
        if (!this.waiting.delete(reject)) return;
        this.silence.refresh();
        if (error) reject(error);
        else resolve(result as Result);
      };
      this.waiting.add(reject);
      try {
        send(done);
      } catch (error) {
        done(error as Error);
      }
    });
  }

  close(): void {
    if (!this.failure) this.client.end();
    this.cancel();
  }

  private signIn({ algorithms, accepts }: HostKeyCheck): Promise<void> {
    const { username, password, privateKey, fips } = this.target;
    const methods: AuthenticationType[] = privateKey === undefined ? [] : ['publickey'];
    if (password !== undefined) {
      methods.push('password', 'keyboard-interactive');
      this.client.on('keyboard-interactive', (_name, _instructions, _language, prompts, answer) =>
        answer(prompts.map(({ echo }) => (echo ? username : password))),
      );
      this.client.on('change password', () => {
        this.fail(new RemoteError('unauthenticated', `The password of ${username} on ${this.server} has expired`));
      });
    }
    return this.request((done) => {
      this.client.once('ready', done).connect({
        sock: this.socket,
        username,
        password,
        privateKey,
        tryKeyboard: password !== undefined,
        authHandler: methods,
        hostVerifier: accepts,
        readyTimeout: 0,
        algorithms: {
          serverHostKey: fips ? algorithms.filter(isApproved) : algorithms,
          ...(fips && {
            kex: approvedOf('keyExchanges') as KexAlgorithm[],
            cipher: approvedOf('ciphers') as CipherAlgorithm[],
          }),
          hmac: ['hmac-sha2-256-etm@openssh.com', 'hmac-sha2-512-etm@openssh.com', 'hmac-sha2-256', 'hmac-sha2-512'],
        },
      });
    });
  }

  private readonly cancel = (): void => this.fail(new QuaysideError('cancelled', 'The transfer was cancelled'));

  private lose(cause: string | (Error & { level?: string })): void {
    this.fail(
      typeof cause !== 'string' && cause.level === 'client-authentication'
        ? new RemoteError('unauthenticated', `${this.server} refused the sign-in of ${this.target.username}`)
        : new RemoteError('unavailable', `The connection to ${this.server} failed: ${messageOf(cause)}`, { cause }),
    );
  }

  private fail(error: Error): void {
    if (this.failure) return;
    this.failure = error;
    clearTimeout(this.silence);
    this.signal?.removeEventListener('abort', this.cancel);
    for (const reject of this.waiting) reject(error);
    this.waiting.clear();
    this.socket.destroy();
  }
}
