import { SamlBinding, SamlFormat, type Saml } from '@quayside/contracts/auth/v1/single_sign_on';
import { keysIn, providerIn, SamlRefusal, ServiceProvider, type Assertion, type Provider } from '@quayside/saml';
import type { Handshake, Identity, IdentityProvider } from './identity-provider.ts';
import { SignOnRefusal } from './refusal.ts';

const FORMATS: Partial<Record<SamlFormat, string>> = {
  [SamlFormat.EMAIL]: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress',
  [SamlFormat.X509_SUBJECT]: 'urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName',
  [SamlFormat.WINDOWS_DOMAIN_NAME]: 'urn:oasis:names:tc:SAML:1.1:nameid-format:WindowsDomainQualifiedName',
  [SamlFormat.KERBEROS]: 'urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos',
  [SamlFormat.ENTITY]: 'urn:oasis:names:tc:SAML:2.0:nameid-format:entity',
  [SamlFormat.PERSISTENT]: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
  [SamlFormat.URI]: 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
  [SamlFormat.BASIC]: 'urn:oasis:names:tc:SAML:2.0:attrname-format:basic',
};
const TRANSIENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';

/** As LDAP's object identifiers, Microsoft's claims and plain words have them. */
const EMAIL_NAMES = [
  'urn:oid:0.9.2342.19200300.100.1.3',
  'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress',
  'mail',
  'email',
];
const FULL_NAME_NAMES = [
  'urn:oid:2.16.840.1.113730.3.1.241',
  'http://schemas.microsoft.com/identity/claims/displayname',
  'displayName',
];

export class SamlProvider implements IdentityProvider {
  readonly stateParameter = 'RelayState';
  private readonly format?: string;
  private readonly saml: ServiceProvider;

  /** `spend` fails for an assertion that it has been given before. */
  constructor(
    private readonly settings: Saml,
    url: string,
    private readonly spend: (assertion: Assertion) => Promise<void>,
  ) {
    const { entityId = `${url}/metadata`, loginAttribute, loginFormat = SamlFormat.ANY } = settings;
    this.format = FORMATS[loginFormat];
    const nameIdFormat = loginAttribute ? undefined : this.format;
    this.saml = new ServiceProvider({ entityId, url, nameIdFormat }, providerOf(settings));
  }

  metadata(): Promise<string> {
    return this.saml.metadata();
  }

  begin({ state }: Handshake): Promise<{ url: string; form?: string }> {
    return this.saml.request(requestIdOf(state), state);
  }

  async finish(answer: URLSearchParams, { state }: Handshake): Promise<Identity> {
    const assertion = await this.saml.accept(answer.get('SAMLResponse') ?? '').catch((error: unknown) => {
      throw error instanceof SamlRefusal ? new SignOnRefusal(error.reason, error.message) : error;
    });
    await this.spend(assertion);
    if (assertion.requestId !== requestIdOf(state))
      throw new SignOnRefusal('unsolicited', 'The assertion answers another request, or none');
    const first = (names: string[]): string | undefined => names.flatMap((name) => assertion.attribute(name))[0]?.value;
    return { name: this.nameIn(assertion), fullName: first(FULL_NAME_NAMES), email: first(EMAIL_NAMES) };
  }

  private nameIn(assertion: Assertion): string {
    const { loginAttribute } = this.settings;
    const what = loginAttribute ? `attribute "${loginAttribute}"` : 'NameID';
    const [name, ...others] = loginAttribute ? assertion.attribute(loginAttribute) : [assertion.nameId];
    if (!name) throw new SignOnRefusal('noLogin', `The assertion has no ${what}`);
    if (others.length > 0) throw new SignOnRefusal('noLogin', `The ${what} has several values`);
    if (name.format === TRANSIENT)
      throw new SignOnRefusal('noLogin', 'The NameID is transient; set loginFormat or loginAttribute');
    if (this.format !== undefined && name.format !== this.format)
      throw new SignOnRefusal('noLogin', `The ${what} has the format "${name.format}", not ${this.format}`);
    return name.value;
  }
}

function providerOf(settings: Saml): Provider {
  if (settings.providerMetadata !== undefined) return providerIn(settings.providerMetadata);
  const { providerEntityId: entityId = '', providerUrl = '', providerBinding, providerCertificates = '' } = settings;
  const binding = providerBinding === SamlBinding.POST ? 'post' : 'redirect';
  return { entityId, url: providerUrl, binding, keys: keysIn(providerCertificates) };
}

/** An ID of XML cannot start with a digit or a hyphen. */
function requestIdOf(state: string): string {
  return `_${state}`;
}
