import { Injectable } from '@nestjs/common';
import { SingleSignOnService } from '@quayside/contracts/auth/v1/single_sign_on';
import type { Connection } from '@quayside/contracts/events/v1/event';
import type { SignOnBroker } from '@quayside/http';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';

/** The auth service has deadlines of its own for the provider and for the directory, of up to a minute each. */
const PATIENTLY = { timeoutMs: 150_000 };

@Injectable()
export class SignOnBrokers {
  private readonly auth: Client<typeof SingleSignOnService>;

  constructor(peers: Peers) {
    this.auth = peers.client(SingleSignOnService);
  }

  of(site: string, connection: Connection): SignOnBroker {
    const { auth } = this;
    const from = { site, connection };
    return {
      metadata: () => auth.getSamlMetadata({ site }),
      begin: (browser, returnTo) => auth.beginSignOn({ ...from, browser, returnTo }, PATIENTLY),
      finish: (browser, answer) => auth.finishSignOn({ ...from, browser, answer }, PATIENTLY),
      end: (token) => auth.endSignOn({ ...from, token }),
    };
  }
}
