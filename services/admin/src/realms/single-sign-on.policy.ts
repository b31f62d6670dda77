import type { Realm } from '@quayside/contracts/admin/v1/realms';
import { SamlFormat, type Oidc, type Saml, type SingleSignOn } from '@quayside/contracts/auth/v1/single_sign_on';
import { hasCode, messageOf, type Violation } from '@quayside/errors';
import { keysIn, providerIn } from '@quayside/saml';
import { authorityViolations } from './authorities.policy.ts';

const TAKEN_PATHS = ['account', 'api', 'as2', 'files', 'token', 'uploads'];
const ATTRIBUTE_FORMATS = [SamlFormat.URI, SamlFormat.BASIC];

export function* signOnViolations(settings: SingleSignOn, { authManager }: Realm): Generator<Violation> {
  const { kind, publicUrl, path = '', loginPattern = '' } = settings;
  if (kind.case === undefined) yield { field: '', message: 'needs a provider: saml or oidc' };
  if (kind.case === 'saml') yield* samlViolations(kind.value);
  if (kind.case === 'oidc') yield* oidcViolations(kind.value);
  if (!isHttps(publicUrl)) yield { field: 'publicUrl', message: 'is required, as https://HOST[:PORT]' };
  const [, first = ''] = path.split('/');
  if (TAKEN_PATHS.includes(first)) yield { field: 'path', message: `cannot be in /${first}, which has another use` };
  try {
    RegExp(loginPattern, 'u');
  } catch (error) {
    yield { field: 'loginPattern', message: messageOf(error) };
  }
  if (settings.lookUpUsers && !authManager) yield { field: 'lookUpUsers', message: 'needs an auth manager' };
  const isBlind = authManager?.kind.case === 'radius';
  if (settings.lookUpUsers && isBlind)
    yield { field: 'lookUpUsers', message: 'cannot ask RADIUS; createUsers admits anybody whom the provider names' };
  if (settings.createUsers && authManager && !isBlind)
    yield { field: 'createUsers', message: 'cannot make accounts that the auth manager lacks; use lookUpUsers' };
  if (settings.template !== undefined && !settings.createUsers)
    yield { field: 'template', message: 'has no use without createUsers' };
}

export function* administratorSignOnViolations(settings: SingleSignOn | undefined): Generator<Violation> {
  for (const field of ['lookUpUsers', 'createUsers'] as const) {
    if (settings?.[field])
      yield { field: `singleSignOn.${field}`, message: 'is for sites; a sign-in never makes an administrator' };
  }
}

function* samlViolations(saml: Saml): Generator<Violation> {
  const { providerMetadata, providerUrl, providerCertificates, loginFormat = SamlFormat.ANY } = saml;
  for (const name of ['providerEntityId', 'providerUrl', 'providerCertificates', 'providerBinding'] as const) {
    const field = `saml.${name}`;
    if (providerMetadata !== undefined && saml[name] !== undefined)
      yield { field, message: 'cannot be given beside providerMetadata' };
    if (providerMetadata === undefined && !saml[name] && name !== 'providerBinding')
      yield { field, message: 'is required, unless providerMetadata is given' };
  }
  if (providerMetadata !== undefined) {
    yield* reading('saml.providerMetadata', () =>
      isHttps(providerIn(providerMetadata).url) ? undefined : 'has a SingleSignOnService with no https:// URL',
    );
  }
  if (providerCertificates) yield* reading('saml.providerCertificates', () => void keysIn(providerCertificates));
  if (providerUrl && !isHttps(providerUrl)) yield { field: 'saml.providerUrl', message: 'expected an https:// URL' };
  if (loginFormat !== SamlFormat.ANY && ATTRIBUTE_FORMATS.includes(loginFormat) !== Boolean(saml.loginAttribute)) {
    const message = saml.loginAttribute ? 'expected any, uri or basic for an attribute' : 'needs a loginAttribute';
    yield { field: 'saml.loginFormat', message };
  }
}

function* oidcViolations({ issuer, clientId, ca }: Oidc): Generator<Violation> {
  if (!isHttps(issuer)) yield { field: 'oidc.issuer', message: 'is required, as an https:// URL' };
  // The library would then take whatever issuer that document names.
  if (issuer?.includes('/.well-known/')) yield { field: 'oidc.issuer', message: 'must end before /.well-known/' };
  if (!clientId) yield { field: 'oidc.clientId', message: 'is required' };
  yield* authorityViolations('oidc.ca', ca);
}

function reading(field: string, problemOf: () => string | undefined): Violation[] {
  try {
    const message = problemOf();
    return message === undefined ? [] : [{ field, message }];
  } catch (error) {
    if (!hasCode(error, 'invalid')) throw error;
    return [{ field, message: error.message }];
  }
}

function isHttps(url = ''): boolean {
  return URL.parse(url)?.protocol === 'https:';
}
