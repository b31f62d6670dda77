import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { service as admin } from '@quayside/admin';
import { service as audit } from '@quayside/audit';
import { service as auth } from '@quayside/auth';
import { AuditService } from '@quayside/contracts/audit/v1/audit';
import { PrincipalService, SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { service as gateway } from '@quayside/gateway';
import { service as keys } from '@quayside/keys';
import { service as rules } from '@quayside/rules';
import { PORTS } from '@quayside/service/ports';
import { service as vfs } from '@quayside/vfs';
import { afterAll } from 'vitest';
import { clientOf } from '../admin/api-clients.ts';
import { LAUNCHER, run, sftp, startBackends, temporaryFolder, waitFor } from '../support/index.ts';

// Every service, in the process of the test file that imports this, with real clients in front.
export const backends = await startBackends();
const definitions = { auth, admin, audit, keys, rules, vfs, gateway };
export const services = Object.fromEntries(
  await Promise.all(Object.entries(definitions).map(async ([name, each]) => [name, await backends.start(each)])),
);
export const ports = Object.fromEntries(Object.entries(PORTS).map(([name, port]) => [name, port + backends.offset]));
export const api = clientOf({ ...backends, ports });
afterAll(async () => {
  api.close();
  await backends.stop();
});

export const site = 'default';
export const local = temporaryFolder('client');
export const signIns = backends.client('gateway', SignInService);
export const principals = backends.client('vfs', PrincipalService);
const trail = backends.adminClient(AuditService);
await waitFor(
  'the gateway',
  async () => (await run('bash', ['-c', `: < /dev/tcp/127.0.0.1/${ports.sftp}`])).code === 0,
);

export function cli(args, options = {}) {
  const env = {
    QUAYSIDE_SERVER: `127.0.0.1:${ports.grpc}`,
    QUAYSIDE_TOKEN: backends.administrator.token,
    QUAYSIDE_CA_FILE: backends.caFile,
    ...options.env,
  };
  return run(process.execPath, [LAUNCHER, ...args], { ...options, env });
}

/** Replaces the site's auth manager, which is given as the typed client takes it. */
export async function setManager(authManager, name = site) {
  const updateMask = { paths: ['auth_manager'] };
  return (await api.site.updateSite({ site: { name, authManager }, updateMask })).changedFields;
}

/** Oldest first, once all that auth has recorded has arrived. */
export async function audited(filter) {
  const marker = randomUUID();
  await signIns.signOut({ site: marker, actor: { userId: marker } });
  await waitFor('the trail', async () => (await trail.listRecords({ site: marker })).records.length);
  return (await trail.listRecords(filter)).records.map(({ event }) => event).reverse();
}

/** Signs in as the gateway would. Gives "in", or the reason that the trail has for the refusal. */
export async function outcomeOf(request, protocol = 'sftp') {
  const connection = { id: randomUUID(), protocol, remoteAddress: '192.0.2.7' };
  try {
    const { principal, missing } = await signIns.signIn({ site, connection, ...request });
    return principal ? 'in' : `needs ${missing}`;
  } catch (error) {
    const events = await audited({ type: 'user.loginFailed', pageSize: 100 });
    return events.find(({ actor }) => actor.connection?.id === connection.id)?.reason ?? Promise.reject(error);
  }
}

/** Has OpenSSH's sftp upload a file, and gives whether that arrived in the folder of the site's tree. */
export async function uploads(login, folder) {
  const name = randomUUID();
  writeFileSync(join(local, name), name);
  const { code } = await sftp({ port: ports.sftp, ...login }, `put ${name}`, { cwd: local });
  return code === 0 && readFileSync(join(backends.files, site, folder, name), 'utf8') === name;
}

export async function refresh(name = site) {
  await api.authManager.startRefresh({ site: name });
  return waitFor('the refresh', async () => {
    const state = await api.authManager.getRefresh({ site: name });
    return !state.pending && state.refresh;
  });
}

export const userOf = async (login) => (await api.user.getUser({ site, login })).user;
