import { connect, type QuaysideClient } from '@quayside/client';
import { hasCode, messageOf, QuaysideError } from '@quayside/errors';
import { retryWhileUnavailable } from '@quayside/rpc';
import type { Home } from '../home.ts';
import { defaultEndpoints, findServer, findToken } from '../server.ts';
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
      return await this.call((client) => createTrialUser(this.home, client));
    } catch (cause) {
      if (!hasCode(cause, 'unauthenticated')) throw cause;
      const advice = `Copy the folder "secrets" of the home that it was first used with into ${this.home.folder}.`;
      throw new QuaysideError('conflict', `The database belongs to another instance. ${advice}`, { cause });
    }
  }

  /** The start goes on without the answers, since the operator may have revoked the token. */
  async survey(): Promise<Pick<Welcome, 'endpoints' | 'hasTrialUser'>> {
    try {
      return await this.call(async (client) => {
        const { endpoints } = await client.server.getStatus({});
        if (endpoints.sftp) await writeKnownHosts(this.home, client, this.address.host, endpoints.sftp);
        return { endpoints, hasTrialUser: await hasTrialUser(client) };
      });
    } catch (error) {
      this.signal.throwIfAborted();
      const text = `Cannot use the admin API with the token in ${this.home.path('administrator')}: ${messageOf(error)}`;
      console.error(notice('warning', 'up', text));
      return { endpoints: defaultEndpoints(this.address.portOffset), hasTrialUser: false };
    }
  }

  private async call<Result>(work: (client: QuaysideClient) => Promise<Result>): Promise<Result> {
    using client = connect({ ...findServer({}, this.home), token: findToken({}, this.home) });
    return await retryWhileUnavailable(() => work(client), { forMs: 60_000, signal: this.signal });
  }
}
