import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { create, type DescMethod } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { accessOf, allServices, isPublic } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import { invoke, openChannel, type Channel } from '@quayside/rpc';
import { actions, type QuaysideClient } from 'quayside/client';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ROOT, run, startInstance, temporaryFolder, type Instance } from '../support/index.ts';
import { clientOf, codeOf, rest } from './api-clients.ts';

const METHODS = allServices().flatMap(({ methods }) => methods);
const PUBLIC = METHODS.filter(isPublic);
const site = 'default';

let instance: Instance;
let client: QuaysideClient;
let channel: Channel;

beforeAll(async () => {
  instance = await startInstance();
  client = clientOf(instance);
  channel = openChannel(
    'the API',
    `localhost:${instance.ports.grpc}`,
    credentials.createSsl(readFileSync(instance.caFile)),
    {
      'grpc.enable_http_proxy': 0,
    },
  );
});

afterAll(async () => {
  client?.close();
  channel?.grpc.close();
  await instance?.stop();
});

describe('deny by default', () => {
  /** How an empty request fares over gRPC and over REST. */
  async function outcomes(method: DescMethod, authorization: string) {
    const viaGrpc = await codeOf(invoke(channel, method, create(method.input), { headers: { authorization } }));
    const { body } = await rest(instance, accessOf(method).route.replace(/\{.*?\}/g, 'x'), undefined, {
      authorization,
    });
    return [viaGrpc, body.code ?? 'ok'];
  }

  it.each(['', 'Bearer qs_wrong'])('refuses every RPC and route with the credential %j', async (authorization) => {
    expect(PUBLIC.length).toBeGreaterThan(50);
    for (const method of PUBLIC.filter((each) => accessOf(each).permission !== Permission.ANYONE)) {
      expect(await outcomes(method, authorization), method.name).toEqual(['unauthenticated', 'unauthenticated']);
    }
  });

  it('serves no internal RPC, even to an administrator', async () => {
    const headers = { authorization: `Bearer ${instance.administrator.token}` };
    const internal = METHODS.filter((method) => !isPublic(method));
    expect(internal.map(({ name }) => name)).toContain('UsePgpKey');
    for (const method of internal) {
      expect(await codeOf(invoke(channel, method, create(method.input), { headers })), method.name).toBe('unsupported');
    }
  });

  it('refuses a wrong password and a revoked token', async () => {
    using stranger = clientOf(instance, { login: 'admin', password: 'wrong' });
    expect(await codeOf(stranger.server.getStatus({}))).toBe('unauthenticated');
    const { token, bearer } = await client.token.createToken({ name: 'brief' });
    using holder = clientOf(instance, { token: bearer });
    expect(await holder.server.getStatus({})).toMatchObject({
      endpoints: { sftp: instance.ports.sftp, grpc: instance.ports.grpc },
    });
    await client.token.deleteToken({ id: token?.id });
    expect(await codeOf(holder.server.getStatus({}))).toBe('unauthenticated');
  });
});

describe('gRPC, with buf as the client', () => {
  const buf = (path: string, ...args: string[]) =>
    run(
      join(ROOT, 'node_modules/.bin/buf'),
      [
        'curl',
        '--protocol',
        'grpc',
        '--cacert',
        instance.caFile,
        ...args,
        `https://127.0.0.1:${instance.ports.grpc}${path}`,
      ],
      {
        cwd: temporaryFolder('buf'),
      },
    );

  it('lists exactly the public RPCs and health', async () => {
    const { stdout, stderr } = await buf('', '--list-methods');
    expect(stderr).toBe('');
    const listed = stdout.trim().split('\n');
    const own = listed.filter((name) => name.startsWith('quayside.'));
    expect(own.toSorted()).toEqual(PUBLIC.map(({ parent, name }) => `${parent.typeName}/${name}`).toSorted());
    expect(listed).toContain('grpc.health.v1.Health/Check');
  });

  it('answers a health check with no credential', async () => {
    await expect
      .poll(async () => (await buf('/grpc.health.v1.Health/Check')).stdout, { timeout: 30_000 })
      .toContain('"SERVING"');
    const { statuses } = JSON.parse((await buf('/grpc.health.v1.Health/List')).stdout);
    expect(statuses['quayside.auth.v1.UserService']).toEqual({ status: 'SERVING' });
  });

  it('takes a call that was built from reflection alone', async () => {
    const request = JSON.stringify({ site, user: { login: 'viabuf', settings: { enabled: false } } });
    const header = `authorization: Bearer ${instance.administrator.token}`;
    const { stdout, stderr } = await buf('/quayside.auth.v1.UserService/CreateUser', '-H', header, '-d', request);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout).user).toMatchObject({ login: 'viabuf', settings: { enabled: false } });
  });
});

describe('references', () => {
  it('refuses a site or a name that does not exist', async () => {
    for (const name of ['other', 'DEFAULT'])
      await expect(client.user.listUsers({ site: name })).rejects.toThrow(`There is no site "${name}"`);
    await expect(client.user.createUser({ site, user: { login: 'a', groups: ['absent'] } })).rejects.toMatchObject({
      violations: [{ field: 'user.groups[0]', message: 'there is no group "absent" in the site "default"' }],
    });
  });

  const ruleFor = (name: string, group: string) => ({
    name,
    on: 'file.uploaded',
    steps: [
      {
        statement: {
          case: 'if' as const,
          value: { all: [{ property: 'USER.GROUPS', operator: { case: 'memberOf' as const, value: group } }] },
        },
        // oxlint-disable-next-line unicorn/no-thenable
        then: [{ statement: { case: 'stop' as const, value: actions.StopScope.RULE } }],
      },
    ],
  });

  it('keeps what a rule names, but not what only users name', async () => {
    await client.group.createGroup({ site, group: { name: 'Staff' } });
    await client.user.createUser({ site, user: { login: 'member', groups: ['staff'] } });
    await client.rule.createRule({ site, rule: ruleFor('For staff', 'STAFF') });
    await expect(client.group.deleteGroup({ site, name: 'staff' })).rejects.toThrow(
      'still used by the rule "For staff"',
    );
    await client.rule.deleteRule({ site, name: 'For staff' });
    await client.group.deleteGroup({ site, name: 'staff' });
    expect((await client.user.getUser({ site, login: 'member' })).user?.groups).toEqual([]);
  });

  it('lets only one win when a deletion races a new rule', async () => {
    for (const name of ['a', 'b', 'c']) {
      await client.group.createGroup({ site, group: { name } });
      const race = [
        client.rule.createRule({ site, rule: ruleFor(name, name) }),
        client.group.deleteGroup({ site, name }),
      ];
      expect((await Promise.all(race.map(codeOf))).filter((code) => code === 'ok')).toHaveLength(1);
    }
  });
});

describe('sites', () => {
  const problemOf = (fields: object) =>
    client.site.createSite({ site: { name: 'new', ...fields }, dryRun: true }).then(
      () => 'ok',
      (error) => error.message,
    );

  it('shows defaults, and lets one follow the setting that it depends on', async () => {
    const { site: made } = await client.site.createSite({ site: { name: 'second' } });
    expect(made).toMatchObject({
      root: 'second',
      sftp: { enabled: false },
      uploads: { holdTemporaryFor: { seconds: 900n } },
    });
    expect((await client.site.updateSite({ site: made })).changedFields).toEqual([]);
    const { site: opened } = await client.site.updateSite({
      site: { name: 'second', sftp: { port: 2223 } },
      dryRun: true,
    });
    expect(opened?.sftp?.enabled).toBe(true);
    const { site: closed } = await client.site.updateSite({
      site: { name: 'second', sftp: { port: 2223, enabled: false } },
    });
    expect(closed?.sftp).toMatchObject({ port: 2223, enabled: false });
  });

  it('keeps ports apart', async () => {
    expect(await problemOf({ sftp: { port: 2222 } })).toContain('the site "default" has port 2222');
    expect(await problemOf({ sftp: { port: 9444 } })).toContain('Quayside itself uses port 9444');
    expect(await problemOf({ sftp: { port: 65_535 } })).toContain('port offset');
    expect(await problemOf({ sftp: { enabled: true } })).toContain('site.sftp.port: is required');
  });

  it('keeps roots apart, and inside the folders that the operator allows', async () => {
    mkdirSync(join(instance.files, 'default'), { recursive: true });
    symlinkSync(temporaryFolder('outside'), join(instance.localFolder, 'out'));
    symlinkSync(join(instance.files, 'default'), join(instance.files, 'alias'));
    for (const root of ['default', 'default/Usr', './default/', 'alias'])
      expect(await problemOf({ root }), root).toContain('overlaps');
    for (const root of ['', '.', '..', '../secrets', 'a/../../b'])
      expect(await problemOf({ root }), root).toContain('inside the files folder');
    for (const root of [
      instance.home,
      `${instance.localFolder}-x`,
      `${instance.localFolder}/..`,
      `${instance.localFolder}/out/a`,
    ]) {
      expect(await problemOf({ root }), root).toContain('QUAYSIDE_LOCAL_FOLDERS');
    }
    for (const root of ['default2', 'a/b', join(instance.localFolder, 'a')])
      expect(await problemOf({ root }), root).toBe('ok');
  });

  it('gives a root to only one of two sites that ask at once', async () => {
    const race = ['left', 'right'].map((name) => codeOf(client.site.createSite({ site: { name, root: 'wanted' } })));
    expect((await Promise.all(race)).toSorted((a, b) => a.localeCompare(b))).toEqual(['invalid', 'ok']);
  });
});

describe('REST', () => {
  const call = (route: string, body?: unknown, headers?: Record<string, string>) =>
    rest(instance, route, body, headers);
  const USERS = '/sites/default/users';

  it('creates, reads, patches and deletes', async () => {
    const path = `${USERS}/${encodeURIComponent('Zoë 100%')}`;
    const user = {
      login: 'Zoë 100%',
      password: 'x'.repeat(12),
      email: 'z@example.com',
      groups: ['rest'],
      settings: { homeIsRoot: false },
    };
    await call('POST /sites/default/groups', { name: 'rest' });
    const created = await call(`POST ${USERS}`, user);
    expect(created.body.user).toMatchObject({
      login: user.login,
      hasPassword: true,
      sshKeys: [],
      meta: { version: 1 },
    });
    expect(created.body.user).not.toHaveProperty('password');
    expect((await call(`POST ${USERS}`, user)).status).toBe(409);

    expect((await call(`PATCH ${path}`, created.body.user)).body.changedFields).toEqual([]);
    const patched = await call(`PATCH ${path}?ifVersion=1`, { email: null, groups: [], settings: { enabled: false } });
    expect(patched.body.changedFields.toSorted()).toEqual(['email', 'groups', 'settings.enabled']);
    expect((await call(`GET ${path}`)).body.user).toMatchObject({
      hasPassword: true,
      groups: [],
      settings: { enabled: false, homeIsRoot: false },
    });
    expect((await call(`PATCH ${path}?ifVersion=1`, { email: 'a@example.com' })).status).toBe(409);
    expect((await call(`PATCH ${path}`, { login: 'trial', email: 'a@example.com' })).body.message).toBe(
      'user.login: differs between the URL and the body',
    );

    expect((await call(`DELETE ${path}?dryRun=true`)).status).toBe(200);
    expect((await call(`DELETE ${path}`)).status).toBe(200);
    expect((await call(`GET ${path}`)).status).toBe(404);
  });

  it('speaks the words of the configuration file, and applies one', async () => {
    const folder = { path: '/Shared', permissions: [{ user: 'trial', allow: ['list', 'showInParent'] }] };
    const apply = (content: object) =>
      call('POST /configuration/apply', {
        configuration: { apiVersion: 'quayside/v1', sites: [{ name: site, folders: [content] }] },
      });
    expect((await apply(folder)).body.changes).toContainEqual({
      site,
      kind: 'folder',
      name: '/Shared',
      type: 'created',
      fields: [],
    });
    expect((await call('GET /sites/default/folder?path=/Shared')).body.folder).toMatchObject(folder);
    expect((await apply({ ...folder, permissions: [] })).body.changes[1].fields).toEqual(['permissions']);
    expect(
      (await call('PATCH /sites/default/folder?folder.path=/Shared', { inherit: false })).body.changedFields,
    ).toEqual(['inherit']);
  });

  it('pages', async () => {
    const first = (await call('GET /sites?pageSize=1')).body;
    const second = (await call(`GET /sites?pageSize=1&pageToken=${first.nextPageToken}`)).body;
    expect([first.sites.length, second.sites.length]).toEqual([1, 1]);
    expect(second.sites[0].name).not.toBe(first.sites[0].name);
  });

  it.each([
    [`POST ${USERS}`, '{"login": "a", "pasword": "b"}', 400, 'user.pasword: unknown field; did you mean "password"?'],
    [`POST ${USERS}`, '{"login": "a", "password": {"env": "PATH"}}', 400, 'user.password: expected text'],
    [`POST ${USERS}`, '{"login": "a/b"}', 400, 'user.login: expected a login with no slash'],
    [`POST ${USERS}`, '{"password": HUSH}', 400, 'The body is not valid JSON'],
    [`POST ${USERS}`, '[]', 400, 'user: expected fields'],
    [`POST ${USERS}?dryrun=true`, '{"login": "a"}', 400, 'did you mean "dryRun"?'],
    [`POST ${USERS}`, `"${'x'.repeat(17 * 1024 * 1024)}"`, 413, 'at most 16 MiB'],
    [`GET ${USERS}?pageSize=lots`, undefined, 400, 'pageSize: expected a whole number'],
    [`GET ${USERS}?site=second`, undefined, 400, 'site: is given twice'],
    [`GET ${USERS}/%ff`, undefined, 400, 'percent-encoded'],
    [`GET ${USERS}/a%00`, undefined, 400, 'NUL'],
    ['GET /audit/records?since=yesterday', undefined, 400, 'since: expected a time with its zone'],
    ['POST /audit/verify', '{"fix": true}', 400, 'takes no body'],
    [`PUT ${USERS}`, undefined, 405, 'This route takes GET, POST'],
    ['GET /nothing', undefined, 404, 'There is no such route'],
  ])('refuses bad request %# to %s', async (route, body, status, message) => {
    const reply = await call(route, body);
    expect([reply.status, reply.body.message]).toEqual([status, expect.stringContaining(message)]);
    expect(reply.text).not.toContain('HUSH');
  });

  it('takes only JSON, and sends headers that keep a browser safe', async () => {
    const reply = await call(`POST ${USERS}`, '{"login": "a"}', { 'content-type': 'text/plain' });
    expect(reply).toMatchObject({
      status: 415,
      headers: { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' },
    });
    const refused = await call('GET /status', undefined, { authorization: '' });
    expect(refused).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer realm="quayside"' } });
  });

  it('describes every route, and the configuration file', async () => {
    const { body, text } = await call('GET /openapi.json', undefined, { authorization: '' });
    const described = [...text.matchAll(/"operationId":"(\w+)"/g)].map(([, name]) => name);
    expect(new Set(described)).toEqual(new Set(PUBLIC.map(({ localName }) => localName)));
    for (const [, name = ''] of text.matchAll(/"#\/components\/schemas\/(.+?)"/g))
      expect(body.components.schemas).toHaveProperty([name]);
    expect(body.paths['/sites/{site}/pgp-keys/{pgpKey.name}'].patch['x-quayside-permission']).toBe('keys');
    expect((await call('GET /configuration.schema.json')).body.required).toEqual(['apiVersion']);
  });
});
