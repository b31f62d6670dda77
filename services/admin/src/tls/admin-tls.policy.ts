import { duplexPair } from 'node:stream';
import { connect, createServer, type SecureContextOptions } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import type { ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Violation } from '@quayside/errors';
import type { Settings } from '@quayside/service';
import { adminLevels, decide, type TlsPolicy } from '@quayside/tls-policy';

/** What the admin ports offer, with their certificate and key. */
export function adminTlsOf({ tls, fips }: ServerSettings, settings: Settings): Omit<TlsPolicy, 'decisions'> {
  const { options, problems } = decide(adminLevels(tls), { fips: fips?.tls });
  const identity = { key: settings.file('ADMIN_KEY_FILE'), cert: settings.file('ADMIN_CERT_FILE') };
  return { options: { ...options, ...identity }, problems };
}

/** A policy that does not fit the admin ports' certificate could never be taken back, as that needs those ports. */
export async function adminTlsViolations(
  previous: ServerSettings | undefined,
  next: ServerSettings,
  settings: Settings,
): Promise<Violation[]> {
  if (!previous || isDeepStrictEqual([previous.tls, previous.fips], [next.tls, next.fips])) return [];
  if (await canShakeHands(adminTlsOf(next, settings).options)) return [];
  const message =
    'would leave no way to connect to the admin ports, since the versions, ciphers and FIPS mode do not fit their ' +
    "certificate's key; choose others in tls.admin";
  return [{ field: isDeepStrictEqual(previous.tls, next.tls) ? 'fips.tls' : 'tls', message }];
}

/** In memory, with a client that offers just what the server does. */
async function canShakeHands(options: SecureContextOptions): Promise<boolean> {
  const [near, far] = duplexPair();
  const { ciphers, minVersion, maxVersion } = options;
  try {
    return await new Promise<boolean>((resolve) => {
      createServer(options)
        .on('tlsClientError', () => resolve(false))
        .emit('connection', far);
      connect({ socket: near, ciphers, minVersion, maxVersion, rejectUnauthorized: false })
        .on('secureConnect', () => resolve(true))
        .on('error', () => resolve(false));
    });
  } catch {
    // OpenSSL will not load a certificate that is too weak for the cipher list's security level.
    return false;
  } finally {
    near.destroy();
    far.destroy();
  }
}
