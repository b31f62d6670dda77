import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { service as admin } from '@quayside/admin';
import { service as audit } from '@quayside/audit';
import { service as auth } from '@quayside/auth';
import { AuditService } from '@quayside/contracts/audit/v1/audit';
import { PrincipalService, SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { UserService } from '@quayside/contracts/auth/v1/users';
import { service as keys } from '@quayside/keys';
import { parsePublicKeys } from '@quayside/ssh-keys';
import { afterAll, expect } from 'vitest';
import { startBackends, waitFor } from '../support/index.ts';

// The auth service and those that it talks to, for the test file that imports this.
export const backends = await startBackends();
afterAll(() => backends.stop());
const started = await Promise.all([auth, audit, keys, admin].map((service) => backends.start(service)));
export const services = { auth: started[0], audit: started[1], keys: started[2], admin: started[3] };

export const site = 'default';
export const users = backends.adminClient(UserService);
export const gateway = backends.client('gateway', SignInService);
export const principals = backends.client('vfs', PrincipalService);

export const addUser = async (user) => (await users.createUser({ site, user })).user;
export const change = async (user, more = {}) => (await users.updateUser({ site, user, ...more })).changedFields;
export const connection = (protocol = 'sftp') => ({ id: randomUUID(), protocol, remoteAddress: '192.0.2.7' });
export const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

export function sshKey() {
  const pem = generateKeyPairSync('ed25519').publicKey.export({ type: 'spki', format: 'pem' });
  return parsePublicKeys(pem.toString())[0];
}

/** Oldest first, once all that auth has recorded has arrived. */
export async function audited(filter) {
  const trail = backends.adminClient(AuditService);
  const marker = randomUUID();
  await gateway.signOut({ site: marker, actor: { userId: marker } });
  await waitFor('the trail', async () => (await trail.listRecords({ site: marker })).records.length);
  return (await trail.listRecords(filter)).records.map(({ event }) => event).reverse();
}

/** "in", "needs password", or the reason that the trail gives for the one refusal that clients get. */
export async function outcomeOf(protocol, request) {
  try {
    const { principal, missing } = await gateway.signIn({ site, connection: connection(protocol), ...request });
    expect(Boolean(principal)).toBe(missing === '');
    return principal ? 'in' : `needs ${missing}`;
  } catch (error) {
    expect(error).toMatchObject({ code: 'unauthenticated', message: 'The login or its credential is wrong' });
    return (await audited({ type: 'user.loginFailed', pageSize: 1 }))[0].reason;
  }
}
