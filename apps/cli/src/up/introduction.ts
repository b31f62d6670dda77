import { ServerService } from '@quayside/contracts/admin/v1/server';
import { hasCode, messageOf, QuaysideError } from '@quayside/errors';
import { retryWhileUnavailable } from '@quayside/rpc';
import { withAdminApi, type Connect } from '../admin-api.ts';
import type { Home } from '../home.ts';
import { defaultEndpoints, findServer } from '../server.ts';
import { notice } from './notices.ts';
import { createTrialUser, hasTrialUser, writeKnownHosts } from './trial.ts';
import type { Welcome } from './welcome.ts';

/** The steps of a start that go through the admin API, with the home's own token. */
export class Introduction {
  constructor(
    private readonly home: Home,
    private readonly address: { readonly host: string; readonly portOffset: number },
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves to the trial user's password. */
  async createTrialUser(): Promise<string> {
    try {
      return await this.call((connect) => createTrialUser(this.home, connect));
    } catch (cause) {
      if (!hasCode(cause, 'unauthenticated')) throw cause;
      const advice = `Copy the folder "secrets" of the home that it was first used with into ${this.home.folder}.`;
      throw new QuaysideError('conflict', `The database belongs to another instance. ${advice}`, { cause });
    }
  }

  /** The start goes on without the answers, since the operator may have revoked the token. */
  async survey(): Promise<Pick<Welcome, 'endpoints' | 'hasTrialUser'>> {
    try {
      return await this.call(async (connect) => {
        const { endpoints } = await connect(ServerService).getStatus({});
        if (endpoints.sftp) await writeKnownHosts(this.home, connect, this.address.host, endpoints.sftp);
        return { endpoints, hasTrialUser: await hasTrialUser(connect) };
      });
    } catch (error) {
      this.signal.throwIfAborted();
      const text = `Cannot use the admin API with the token in ${this.home.path('administrator')}: ${messageOf(error)}`;
      console.error(notice('warning', 'up', text));
      return { endpoints: defaultEndpoints(this.address.portOffset), hasTrialUser: false };
    }
  }

  private call<Result>(work: (connect: Connect) => Promise<Result>): Promise<Result> {
    const attempt = (): Promise<Result> => withAdminApi(findServer({}, this.home), work);
    return retryWhileUnavailable(attempt, { forMs: 60_000, signal: this.signal });
  }
}
