import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import Provider from 'oidc-provider';
import { run, start, temporaryFolder, waitFor } from '../../support/index.ts';

const folder = temporaryFolder('providers');
export const pemOf = (name) => readFileSync(join(folder, name), 'utf8');

/** The providers sign with "first", which is also their certificate for TLS. SAML's metadata names "second" too. */
export async function makeKeys() {
  const request = 'req -x509 -newkey rsa:2048 -nodes -addext subjectAltName=IP:127.0.0.1'.split(' ');
  const make = (name) =>
    run('openssl', [...request, '-subj', `/CN=${name}`, '-keyout', `${name}.key`, '-out', `${name}.crt`], {
      cwd: folder,
    });
  await Promise.all(['first', 'second', 'stranger'].map(make));
}

export async function startSamlProvider() {
  const { child, output, done } = start('/usr/bin/python3', [join(import.meta.dirname, 'saml-provider.py'), folder]);
  const port = await waitFor('pysaml2', () => Number(output.stdout));
  return { url: `https://127.0.0.1:${port}`, output, stop: () => (child.stdin.end(), done) };
}

/**
 * oidc-provider. The header X-Person, with claims in JSON, stands for its sign-in page.
 * `faults` can hold a handler for a path, which then answers in its place.
 */
export async function startOidcProvider(client) {
  const server = createServer({ key: pemOf('first.key'), cert: pemOf('first.crt') });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `https://127.0.0.1:${server.address().port}`;
  const [people, faults] = [new Map(), new Map()];
  const lifetimes = ['AccessToken', 'Grant', 'IdToken', 'Interaction', 'Session'].map((name) => [name, 600]);
  const provider = new Provider(url, {
    clients: [client, { ...client, client_id: 'public', client_secret: undefined, token_endpoint_auth_method: 'none' }],
    jwks: { keys: [{ ...createPrivateKey(pemOf('first.key')).export({ format: 'jwk' }), kid: 'key' }] },
    claims: { email: ['email', 'email_verified'], profile: ['name', 'preferred_username'], staff: ['staff_id'] },
    cookies: { keys: ['for tests'] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: Object.fromEntries(lifetimes),
    findAccount: (_, accountId) => ({ accountId, claims: () => people.get(accountId) }),
  });

  async function interact(request, response) {
    const claims = { sub: `person${people.size}`, ...JSON.parse(request.headers['x-person']) };
    if (claims.isRefused) return provider.interactionFinished(request, response, { error: 'access_denied' });
    people.set(claims.sub, claims);
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: claims.sub, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId: claims.sub }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  }
  const usual = provider.callback();
  server.on('request', (request, response) => {
    const handle = faults.get(request.url) ?? (request.url.startsWith('/interaction/') ? interact : usual);
    void handle(request, response);
  });
  return { url, faults, usual, stop: () => (server.closeAllConnections(), server.close()) };
}
