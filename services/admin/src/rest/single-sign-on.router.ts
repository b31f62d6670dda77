import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { signOnPathOf } from '@quayside/contracts';
import { SingleSignOnService } from '@quayside/contracts/auth/v1/single_sign_on';
import * as http from '@quayside/http';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { AddressGate } from '../access/address.gate.ts';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { readForm } from './body.reader.ts';
import { connectionOf, refuseCrossSite } from './caller.ts';
import { BASE_PATH } from './route.catalogue.ts';

/** The auth service has a deadline of its own for the provider, of up to a minute. */
const PATIENTLY = { timeoutMs: 150_000 };

/** Serves the path that the admin port keeps for single sign-on. */
@Injectable()
export class SignOnRouter {
  private readonly auth: Client<typeof SingleSignOnService>;

  constructor(
    private readonly server: ServerSettingsStore,
    private readonly gate: AddressGate,
    peers: Peers,
  ) {
    this.auth = peers.client(SingleSignOnService);
  }

  /** Undefined for a request to any other path. */
  async answer(request: IncomingMessage): Promise<http.SignOnReply | undefined> {
    const [, path = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '') ?? [];
    if (path.startsWith(`${BASE_PATH}/`)) return undefined;
    const settings = await this.server.get();
    if (!settings.singleSignOn) return undefined;
    const policy = { site: '', path: signOnPathOf(settings.singleSignOn), landing: `${BASE_PATH}/session` };
    if (!http.isSignOnPath(path, policy)) return undefined;
    this.gate.require(request.socket.remoteAddress, settings);
    const asked: http.SignOnRequest = {
      method: request.method ?? '',
      path,
      query,
      cookies: request.headers.cookie,
      form: () => readForm(request, http.MAX_ANSWER_BYTES),
      refuseCrossSite: () => refuseCrossSite(request),
    };
    return http.answerSignOn(asked, policy, this.brokerFor(request));
  }

  private brokerFor(request: IncomingMessage): http.SignOnBroker {
    const { auth } = this;
    const connection = connectionOf(request);
    return {
      metadata: () => auth.getSamlMetadata({}),
      begin: (browser, returnTo) => auth.beginSignOn({ connection, browser, returnTo }, PATIENTLY),
      finish: (browser, answer) => auth.finishSignOn({ connection, browser, answer }, PATIENTLY),
      end: (token) => auth.endSignOn({ connection, token }),
    };
  }
}
