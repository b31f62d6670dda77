import { createHmac } from 'node:crypto';
import { millisecondsOf } from '@quayside/contracts';
import type { Oidc } from '@quayside/contracts/auth/v1/single_sign_on';
import { messageOf } from '@quayside/errors';
import type { Clock } from '@quayside/service';
import { formatDuration } from '@quayside/text';
import * as client from 'openid-client';
import { guardedFetch } from './guarded-fetch.ts';
import type { Handshake, Identity, IdentityProvider } from './identity-provider.ts';
import { SignOnRefusal } from './refusal.ts';

const DEFAULT_TIMEOUT_MS = 10_000;
const DEFAULT_SCOPES = ['email', 'profile'];
const DISCOVERY_LIFETIME_MS = 5 * 60_000;
/** For each site and replica. A provider that hangs holds no more sockets than this. */
const MAX_WAITING = 64;

type Claims = Readonly<Record<string, unknown>>;

export class OidcProvider implements IdentityProvider {
  readonly stateParameter = 'state';
  private readonly timeoutMs: number;
  private discovered?: { readonly at: number; readonly configuration: Promise<client.Configuration> };
  private waiting = 0;

  constructor(
    private readonly settings: Oidc,
    private readonly url: string,
    private readonly clock: Clock,
  ) {
    this.timeoutMs = millisecondsOf(settings.timeout) || DEFAULT_TIMEOUT_MS;
  }

  begin(handshake: Handshake): Promise<{ url: string }> {
    const { scopes } = this.settings;
    return this.ask(async (configuration) => {
      const url = client.buildAuthorizationUrl(configuration, {
        redirect_uri: this.url,
        scope: [...new Set(['openid', ...(scopes.length > 0 ? scopes : DEFAULT_SCOPES)])].join(' '),
        state: handshake.state,
        nonce: secretOf(handshake, 'nonce'),
        code_challenge: await client.calculatePKCECodeChallenge(secretOf(handshake, 'verifier')),
        code_challenge_method: 'S256',
      });
      return { url: url.href };
    });
  }

  finish(answer: URLSearchParams, handshake: Handshake): Promise<Identity> {
    const { loginClaim = 'email' } = this.settings;
    return this.ask(async (configuration) => {
      const tokens = await client.authorizationCodeGrant(configuration, new URL(`${this.url}?${answer.toString()}`), {
        expectedState: handshake.state,
        expectedNonce: secretOf(handshake, 'nonce'),
        pkceCodeVerifier: secretOf(handshake, 'verifier'),
      });
      const claims = tokens.claims();
      if (!claims) throw new SignOnRefusal('badAssertion', 'The provider gave no ID token');
      // OpenID Connect Core, section 5.4: in the code flow, a provider may give the claims only there.
      const asksMore = claims[loginClaim] === undefined && configuration.serverMetadata().userinfo_endpoint;
      return identityIn(
        asksMore ? await client.fetchUserInfo(configuration, tokens.access_token, claims.sub) : claims,
        loginClaim,
      );
    });
  }

  private async ask<Result>(work: (configuration: client.Configuration) => Promise<Result>): Promise<Result> {
    if (this.waiting >= MAX_WAITING)
      throw new SignOnRefusal('providerUnavailable', `${MAX_WAITING} sign-ins are waiting for the provider already`);
    const late = Promise.withResolvers<never>();
    const message = `The provider gave no answer within ${formatDuration(this.timeoutMs)}`;
    const timer = setTimeout(() => late.reject(new SignOnRefusal('providerUnavailable', message)), this.timeoutMs);
    this.waiting++;
    try {
      return await Promise.race([this.configuration().then(work), late.promise]);
    } catch (error) {
      throw refusalOf(error);
    } finally {
      this.waiting--;
      clearTimeout(timer);
    }
  }

  private configuration(): Promise<client.Configuration> {
    const at = this.clock.now();
    if (!this.discovered || at - this.discovered.at > DISCOVERY_LIFETIME_MS) {
      const configuration = this.discover().catch((error: unknown) => {
        this.discovered = undefined;
        throw new SignOnRefusal('providerUnavailable', `Discovery failed: ${refusalOf(error).message}`);
      });
      this.discovered = { at, configuration };
    }
    return this.discovered.configuration;
  }

  private discover(): Promise<client.Configuration> {
    const { issuer = '', clientId = '', clientSecret, ca } = this.settings;
    return client.discovery(new URL(issuer), clientId, undefined, authenticationBy(clientSecret), {
      timeout: Math.ceil(this.timeoutMs / 1000),
      // Without this, the library leaves the ID token's signature unchecked and relies on TLS alone.
      execute: [client.enableNonRepudiationChecks],
      [client.customFetch]: (url, options) =>
        guardedFetch(url, options, ca).catch((error: unknown) => {
          throw new SignOnRefusal('providerUnavailable', `${url}: ${messageOf(error)}`);
        }),
    });
  }
}

/** Derived, so that the database holds nothing with which a stolen code could be redeemed. */
function secretOf({ browser, state }: Handshake, purpose: 'nonce' | 'verifier'): string {
  return createHmac('sha256', browser).update(`${purpose} ${state}`).digest('base64url');
}

/** Basic is the default of OpenID Connect Discovery, section 3. */
function authenticationBy(secret: string | undefined): client.ClientAuth {
  if (secret === undefined) return client.None();
  return (server, ...rest) => {
    const takesBasic = server.token_endpoint_auth_methods_supported?.includes('client_secret_basic') ?? true;
    return (takesBasic ? client.ClientSecretBasic(secret) : client.ClientSecretPost(secret))(server, ...rest);
  };
}

function identityIn(claims: Claims, loginClaim: string): Identity {
  const textOf = (claim: string): string | undefined => (typeof claims[claim] === 'string' ? claims[claim] : undefined);
  const name = textOf(loginClaim);
  if (name === undefined) throw new SignOnRefusal('noLogin', `The provider gave no text in the claim "${loginClaim}"`);
  // Some providers send the flag as text.
  const isVerified = claims.email_verified === true || claims.email_verified === 'true';
  if (loginClaim === 'email' && !isVerified)
    throw new SignOnRefusal('noLogin', `The provider has not verified the address ${name}`);
  return { name, fullName: textOf('name'), email: isVerified ? textOf('email') : undefined };
}

function refusalOf(error: unknown): SignOnRefusal {
  const causes: Error[] = [];
  for (let each = error; each instanceof Error; each = each.cause) causes.push(each);
  const own = causes.find((each) => each instanceof SignOnRefusal);
  if (own) return own;
  if (error instanceof client.AuthorizationResponseError || error instanceof client.ResponseBodyError) {
    const words = [error.error, error.error_description].filter(Boolean).join(', ');
    return new SignOnRefusal('providerRefused', `The provider says: ${words}`);
  }
  if (error instanceof client.WWWAuthenticateChallengeError)
    return new SignOnRefusal(
      'providerRefused',
      'The provider has refused our credentials; check clientId and clientSecret',
    );
  return new SignOnRefusal('badAssertion', messageOf(causes.at(-1) ?? error));
}
