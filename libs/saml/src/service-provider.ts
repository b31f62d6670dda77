import type { SAML } from '@node-saml/node-saml';
import { messageOf } from '@quayside/errors';
import { CLOCK_SKEW_MS, readAssertion, type Assertion } from './assertion.ts';
import type { Provider } from './provider.ts';
import { SamlRefusal } from './refusal.ts';
import { screenResponse } from './screening.ts';

/** The library's errors have no codes. One that fits none of these refuses too. */
const REASONS: readonly [RegExp, SamlRefusal['reason']][] = [
  [/^Unknown SAML issuer|^SAML assertion (audience|has no Audience)/, 'misaddressed'],
  [/^SAML assertion (expired|not yet valid)|^No valid subject confirmation/, 'assertionExpired'],
  [/signature/i, 'badSignature'],
];

interface Ourselves {
  readonly entityId: string;
  /** Of the assertion consumer service. */
  readonly url: string;
  /** The URN of the NameID to ask for. */
  readonly nameIdFormat?: string;
}

/** Our side of the web browser profile. It keeps nothing: its caller remembers requests and used assertions. */
export class ServiceProvider {
  constructor(
    private readonly own: Ourselves,
    private readonly provider: Provider,
  ) {}

  async metadata(): Promise<string> {
    return (await this.library({ wantAssertionsSigned: true })).generateServiceProviderMetadata(null);
  }

  /** Where to send the browser and, for the POST binding, the URL-encoded form that it is to take there. */
  async request(id: string, relayState: string): Promise<{ url: string; form?: string }> {
    const saml = await this.library({ generateUniqueId: () => id });
    if (this.provider.binding === 'redirect') return { url: await saml.getAuthorizeUrlAsync(relayState, {}) };
    const fields = (await saml.getAuthorizeMessageAsync(relayState, {})) as Record<string, string>;
    return { url: this.provider.url, form: new URLSearchParams(fields).toString() };
  }

  /** Takes a response in base64. It or its assertion must be signed. Fails with a SamlRefusal. */
  async accept(response: string): Promise<Assertion> {
    screenResponse(Buffer.from(response, 'base64').toString(), this.own.url);
    const saml = await this.library({});
    const { profile } = await saml.validatePostResponseAsync({ SAMLResponse: response }).catch((error: unknown) => {
      const message = messageOf(error);
      throw new SamlRefusal(REASONS.find(([pattern]) => pattern.test(message))?.[1] ?? 'badAssertion', message);
    });
    const signed = profile?.getAssertionXml?.();
    if (signed === undefined) throw new SamlRefusal('badAssertion', 'The response has no assertion');
    return readAssertion(signed, this.own.url, Date.now());
  }

  private async library(more: { wantAssertionsSigned?: boolean; generateUniqueId?: () => string }): Promise<SAML> {
    const { own, provider } = this;
    const library = await import('@node-saml/node-saml');
    return new library.SAML({
      issuer: own.entityId,
      audience: own.entityId,
      callbackUrl: own.url,
      identifierFormat: own.nameIdFormat ?? null,
      idpIssuer: provider.entityId,
      idpCert: provider.keys,
      entryPoint: provider.url,
      // SAML Bindings, section 3.5.4: a posted request is not deflated.
      skipRequestCompression: provider.binding === 'post',
      // The library would ask for a password, and so rule out every better way to sign in.
      disableRequestedAuthnContext: true,
      acceptedClockSkewMs: CLOCK_SKEW_MS,
      // With neither demanded, it still needs one of the two.
      wantAuthnResponseSigned: false,
      wantAssertionsSigned: false,
      ...more,
    });
  }
}
