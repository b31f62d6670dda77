import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { create } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { accessOf, allServices, isPublic, ownerOf, SERVICE_NAMES } from '@quayside/contracts';
import { AdministratorService, Role, TokenService } from '@quayside/contracts/auth/v1/administrators';
import { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { UserService } from '@quayside/contracts/auth/v1/users';
import { BackupPartService } from '@quayside/contracts/api/v1/backup_parts';
import { ReplicaService } from '@quayside/contracts/node/v1/replica';
import { SiteDataService } from '@quayside/contracts/node/v1/site_data';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { HostKeyService } from '@quayside/contracts/keys/v1/host_keys';
import { PgpKeyService } from '@quayside/contracts/keys/v1/pgp_keys';
import { ConnectionService } from '@quayside/contracts/rules/v1/connections';
import { Authority } from '@quayside/embedded';
import { createClient, openChannel } from '@quayside/rpc';
import { Peers, Settings } from '@quayside/service';
import { certificateNameOf, SERVICE_PORTS } from '@quayside/service/ports';
import * as openpgp from 'openpgp';
import { afterAll, describe, expect, test } from 'vitest';
import { startInstance, temporaryFolder, waitFor } from '../support/index.ts';

const instance = await startInstance({ env: { QUAYSIDE_LOG_LEVEL: 'debug' } });
const tlsFolder = dirname(instance.caFile);
const environment = { QUAYSIDE_PORT_OFFSET: String(instance.offset), QUAYSIDE_TLS_FOLDER: tlsFolder };
const peers = Object.fromEntries(SERVICE_NAMES.map((name) => [name, new Peers(new Settings(name, environment))]));
afterAll(async () => {
  for (const each of Object.values(peers)) each.onApplicationShutdown();
  await instance.stop();
});

const site = 'default';
const actor = create(ActorSchema, { administrator: 'admin' });
const forward = (caller, method, request = {}) => peers[caller].forward(method, create(method.input, request), actor);
const outcomeOf = (call) =>
  call.then(
    () => 'answered',
    ({ code }) => code,
  );

describe('a call between services', () => {
  async function askForHostKeys(channelCredentials) {
    const address = `127.0.0.1:${SERVICE_PORTS.keys.rpc + instance.offset}`;
    const options = { 'grpc.ssl_target_name_override': certificateNameOf('keys'), 'grpc.enable_http_proxy': 0 };
    const channel = openChannel('keys', address, channelCredentials, options);
    return outcomeOf(createClient(HostKeyService, channel).useHostKeys({ site })).finally(() => channel.grpc.close());
  }
  const ca = readFileSync(instance.caFile);
  const holding = (folder) =>
    credentials.createSsl(ca, ...['gateway.key', 'gateway.crt'].map((name) => readFileSync(join(folder, name))));

  test("needs a certificate from the instance's own authority", async () => {
    const foreign = temporaryFolder('foreign');
    const request = { name: 'gateway', commonName: 'gateway', hosts: [certificateNameOf('gateway')], isClient: true };
    await new Authority(foreign, join(foreign, 'ca.key')).ensure([request]);
    expect(await askForHostKeys(holding(tlsFolder))).toBe('answered');
    expect(await askForHostKeys(holding(foreign))).toBe('unavailable');
    expect(await askForHostKeys(credentials.createSsl(ca))).toBe('unavailable');
    expect(await askForHostKeys(credentials.createInsecure())).toBe('unavailable');
  });

  test('is refused to each service that the RPC does not list, even on behalf of an administrator', async () => {
    // Several services have each of these, so the next test calls them.
    const isOwnerless = ({ name }) =>
      [BackupPartService, ReplicaService, SiteDataService].some((each) => each.name === name);
    const methods = allServices().flatMap((service) => (isOwnerless(service) ? [] : service.methods));
    const refusals = SERVICE_NAMES.flatMap((caller) =>
      methods.filter((method) => !accessOf(method).callers.includes(caller)).map((method) => ({ caller, method })),
    );
    expect(refusals.length).toBeGreaterThan(300);
    const admitted = [];
    for (const { caller, method } of refusals) {
      const isForwarder = caller === 'admin' && isPublic(method);
      const outcome = await outcomeOf(
        isForwarder ? peers.admin.client(method.parent)[method.localName]({}) : forward(caller, method),
      );
      if (outcome !== 'denied') admitted.push(`${caller} -> ${ownerOf(method.parent)}.${method.name}: ${outcome}`);
    }
    expect(admitted).toEqual([]);
  });

  test.each(['keys', 'auth', 'vfs', 'rules'])(
    "for the part of a backup, a site's data or a replica in %s is for the admin service alone",
    async (owner) => {
      for (const caller of SERVICE_NAMES) {
        const client = peers[caller].client(BackupPartService, owner);
        const data = peers[caller].client(SiteDataService, owner);
        const calls = [
          client.readBackupPart({}),
          client.restoreBackupPart({}),
          data.findLosses({}),
          data.forgetSite({}),
        ];
        expect(await Promise.all(calls.map(outcomeOf))).toEqual(
          Array(4).fill(caller === 'admin' ? 'invalid' : 'denied'),
        );
        const replica = peers[caller].client(ReplicaService, owner);
        expect(await outcomeOf(replica.getReplica({}))).toBe(caller === 'admin' ? 'answered' : 'denied');
        if (caller === 'admin') continue;
        expect(await outcomeOf(replica.drainReplica({}))).toBe('denied');
      }
    },
  );
});

test('no secret is in the database, the events or the logs', async () => {
  const [password, mistyped, adminPassword, passphrase, remotePassword] = Array.from({ length: 5 }, () => randomUUID());
  const { privateKey } = await openpgp.generateKey({ userIDs: { name: 'intake' }, passphrase, format: 'object' });
  const unlocked = await openpgp.decryptKey({ privateKey, passphrase });
  const asAdmin = (method, request) => forward('admin', method, request);
  await asAdmin(UserService.method.createUser, { site, user: { login: 'acme', password } });
  await asAdmin(AdministratorService.method.createAdministrator, {
    administrator: { login: 'ida', password: adminPassword, grants: [{ role: Role.AUDITOR }] },
  });
  await asAdmin(PgpKeyService.method.createPgpKey, {
    site,
    pgpKey: { name: 'intake', key: privateKey.write(), passphrase },
  });
  await asAdmin(ConnectionService.method.createConnection, {
    site,
    connection: {
      name: 'erp',
      url: 'sftp://loader@127.0.0.1:1',
      password: remotePassword,
      hostKey: `SHA256:${'A'.repeat(43)}`,
    },
  });
  const { bearer } = await asAdmin(TokenService.method.createToken, { name: 'script' });
  const authenticate = (authorization) =>
    outcomeOf(peers.admin.client(AdministratorService).authenticate({ authorization }));
  const signIn = (value) =>
    outcomeOf(
      peers.gateway
        .client(SignInService)
        .signIn({ site, login: 'acme', password: value, connection: { protocol: 'sftp' } }),
    );
  expect([
    await authenticate(`Bearer ${bearer}`),
    await authenticate(`Bearer ${mistyped}`),
    await authenticate(`Basic ${btoa(`ida:${adminPassword}`)}`),
    await signIn(password),
    await signIn(mistyped),
  ]).toEqual(['answered', 'unauthenticated', 'answered', 'answered', 'unauthenticated']);
  await waitFor(
    'the trail',
    async () => (await instance.query(`SELECT FROM audit.records WHERE type = 'user.loginFailed'`)).length,
  );

  const tables = await instance.query(
    `SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables WHERE schemaname = ANY($1)`,
    [SERVICE_NAMES],
  );
  const rows = await instance.query(
    tables.map(({ name }) => `SELECT t::text AS text FROM ${name} t`).join(' UNION ALL '),
  );
  const everything = [...rows.map(({ text }) => text), instance.logs()].join('\n');
  const isExposed = (secret) =>
    ['latin1', 'hex', 'base64'].some((form) => everything.includes(Buffer.from(secret).toString(form)));

  const { privateKeys } = await peers.gateway.client(HostKeyService).useHostKeys({ site });
  const secrets = {
    password,
    mistyped,
    adminPassword,
    passphrase,
    remotePassword,
    bearer,
    firstPassword: instance.administrator.password,
    firstToken: instance.administrator.token,
    trialPassword: instance.trial.password,
    pgpKey: unlocked.keyPacket.privateParams.seed,
    hostKey: privateKeys[0].split('\n')[4],
  };
  expect(Object.keys(secrets).filter((name) => isExposed(secrets[name]))).toEqual([]);
  expect(isExposed(privateKey.getFingerprint().toUpperCase())).toBe(true);
});
