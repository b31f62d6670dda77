import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { TrustService } from '@quayside/contracts/keys/v1/trust';
import { service as keys } from '@quayside/keys';
import { afterAll, expect, test } from 'vitest';
import { startBackends } from '../support/index.ts';

const backends = await startBackends();
afterAll(() => backends.stop());
await backends.start(keys);
const trust = backends.client('gateway', TrustService);

test('a site has one self-signed certificate, for loopback and its host', async () => {
  const [first, second] = await Promise.all([1, 2].map(() => trust.useCertificate({ site: 'a', host: 'a.example' })));
  expect(second).toEqual(first);
  createSecureContext({ cert: first.chain, key: first.privateKey });
  expect(new X509Certificate(first.chain).subjectAltName).toBe(
    'DNS:a.example, DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1',
  );
});
