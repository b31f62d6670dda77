import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/single_sign_on';
import { ActorSchema, ConnectionSchema, type Actor, type Connection } from '@quayside/contracts/events/v1/event';
import { invalidField, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type Reply } from '@quayside/service';
import { DirectoryError } from '../managers/directory.ts';
import { onOneLine } from '../mirror/entry.ts';
import { SERVER } from '../realms/realms.service.ts';
import { AdministratorEntrance } from './administrator.entrance.ts';
import type { Entrance } from './entrance.ts';
import { IdentityProviders } from './identity-providers.service.ts';
import { SignOnLedger } from './ledger.service.ts';
import { loginOf } from './login.ts';
import { SignOnRefusal, type Reason } from './refusal.ts';
import { UserEntrance } from './user.entrance.ts';

const MAX_RETURN_LENGTH = 4000;
const MAX_MESSAGE_LENGTH = 500;
/** What the person can act on, and what tells nothing of anybody else. */
const TOLD: readonly Reason[] = ['unsolicited', 'otherBrowser', 'replayed', 'secondFactorNotTrusted'];

@RpcController(api.SingleSignOnService)
export class SingleSignOnController {
  constructor(
    private readonly providers: IdentityProviders,
    private readonly ledger: SignOnLedger,
    private readonly users: UserEntrance,
    private readonly administrators: AdministratorEntrance,
    private readonly outbox: Outbox,
  ) {}

  async getSamlMetadata({ site }: api.GetSamlMetadataRequest): Reply<typeof api.GetSamlMetadataResponseSchema> {
    const { provider } = await this.providers.of(site);
    if (!provider.metadata) throw new QuaysideError('notFound', 'Only SAML has metadata');
    return { xml: await provider.metadata() };
  }

  async beginSignOn(request: api.BeginSignOnRequest): Reply<typeof api.BeginSignOnResponseSchema> {
    const { site, connection, browser } = request;
    if (browser === '') throw invalidField('browser', 'is required');
    const { settings, provider } = await this.providers.of(site);
    const returnUrl = returnUrlOf(request.returnTo, settings);
    const handshake = await this.ledger.open(site, browser, connection?.remoteAddress ?? '', returnUrl);
    return provider.begin(handshake).catch((error: unknown) => this.refuse(site, actorOf(connection, settings), error));
  }

  async finishSignOn(request: api.FinishSignOnRequest): Reply<typeof api.FinishSignOnResponseSchema> {
    const { site, connection, browser } = request;
    const { settings, provider } = await this.providers.of(site);
    const [actor, answer] = [actorOf(connection, settings), new URLSearchParams(request.answer)];
    const handshake = { browser, state: answer.get(provider.stateParameter) ?? '' };
    try {
      const returnUrl = await this.ledger.close(site, handshake);
      const identity = await provider.finish(answer, handshake);
      const login = loginOf(identity.name, settings.loginPattern);
      return { returnUrl, token: await this.entranceOf(site).admit({ site, settings, login, identity, actor }) };
    } catch (error) {
      return this.refuse(site, actor, error);
    }
  }

  async endSignOn({ site, connection, token }: api.EndSignOnRequest): Reply<typeof api.EndSignOnResponseSchema> {
    await this.entranceOf(site).signOut(site, token, connection);
    return {};
  }

  private entranceOf(site: string): Entrance {
    return site === SERVER ? this.administrators : this.users;
  }

  private async refuse(site: string, actor: Actor, error: unknown): Promise<never> {
    const refusal = error instanceof DirectoryError ? new SignOnRefusal('directoryUnavailable', error.message) : error;
    if (!(refusal instanceof SignOnRefusal)) throw error;
    const { reason } = refusal;
    const type = site === SERVER ? 'administrator.loginFailed' : 'user.loginFailed';
    await this.outbox.record({ type, site, actor, reason, message: onOneLine(refusal.message, MAX_MESSAGE_LENGTH) });
    if (reason === 'providerUnavailable' || reason === 'directoryUnavailable')
      throw new QuaysideError('unavailable', 'The sign-in could not be checked; try again');
    const why = TOLD.includes(reason) ? refusal.message : 'The audit trail has the reason';
    throw new QuaysideError('denied', `The sign-in was refused. ${why}`);
  }
}

function actorOf(connection: Connection = create(ConnectionSchema), { kind }: api.SingleSignOn): Actor {
  return create(ActorSchema, { connection: { ...connection, credential: kind.case ?? '' } });
}

/** It is whole, so that no browser can read another host into it. */
function returnUrlOf(path: string, { publicUrl = '' }: api.SingleSignOn): string {
  const url = path.startsWith('/') ? URL.parse(path, publicUrl) : null;
  if (url?.origin !== new URL(publicUrl).origin || url.href.length > MAX_RETURN_LENGTH)
    throw new QuaysideError('invalid', 'The parameter "to" must be a path of this server, such as /files/');
  return url.origin + url.pathname + url.search + url.hash;
}
