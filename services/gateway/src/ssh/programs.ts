import type { Site } from '@quayside/contracts/admin/v1/sites';
import { asksForScp, ScpSession } from '@quayside/scp';
import { asksForSftp, SftpSession } from '@quayside/sftp';
import { type Launcher, type Program, refusal } from '@quayside/ssh';
import type { Account } from '../sign-in/account.ts';
import { namesOf } from './names.ts';
import { scpDriverOf } from './scp.driver.ts';
import { sftpDriverOf } from './sftp.driver.ts';

const SSH_PROTOCOLS = ['sftp', 'scp'] as const;
type SshProtocolName = (typeof SSH_PROTOCOLS)[number];

/** What one signed-in SSH connection runs. The sign-in needs either protocol, and each program needs its own. */
export class Programs {
  private readonly running = new Map<Program, SshProtocolName>();

  constructor(
    private readonly account: Account,
    private readonly site: Site,
    private readonly onRefused: (protocol: SshProtocolName) => void,
    private readonly noteCommand: (isValid: boolean) => void,
  ) {}

  get areAllowed(): boolean {
    const mayUse = (protocol: SshProtocolName): boolean => this.account.mayUse(protocol);
    return SSH_PROTOCOLS.some(mayUse) && this.running.values().every(mayUse);
  }

  readonly launch: Launcher = (request, channel, listener) => {
    const protocol = asksForSftp(request) ? 'sftp' : asksForScp(request) ? 'scp' : undefined;
    // Hanging up must wait until the channel has its answer.
    queueMicrotask(() => this.noteCommand(protocol !== undefined));
    if (!protocol) return undefined;
    const files = this.account.filesBy(protocol);
    const names = namesOf(files, this.site.sshOptions?.encoding);
    const scp = { command: request.command, clientVersion: this.account.actor.connection?.client };
    if (!this.account.mayUse(protocol)) {
      this.onRefused(protocol);
      const cause = `This account may not use ${protocol.toUpperCase()}`;
      if (protocol === 'sftp') return refusal(channel, cause);
      return new ScpSession(channel, scpDriverOf(files, names), listener, { ...scp, refusal: cause });
    }
    const program =
      protocol === 'sftp'
        ? new SftpSession(channel, sftpDriverOf(files, names), listener, {
            listsInUtc: this.site.listingsInUtc,
            onRequest: this.noteCommand,
          })
        : new ScpSession(channel, scpDriverOf(files, names), listener, scp);
    this.running.set(program, protocol);
    void program.done.then(() => this.running.delete(program));
    return program;
  };
}
