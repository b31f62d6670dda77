import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { service as admin } from '@quayside/admin';
import { Clock } from '@quayside/service';
import { insidePortOf } from '@quayside/service/ports';
import { compliance, connect, server } from 'quayside/client';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { waitFor } from '../support/index.ts';
import { api, connectAs, delegate, grantOf, PASSWORD, recorded, root, services } from './admin-backends.ts';
import { codeOf } from './api-clients.ts';

const minutes = (count) => durationFromMs(count * 60_000);
const set = (serverSettings, client = root) => client.server.updateServerSettings({ serverSettings });
const setPolicy = (administratorPolicy) => set({ administratorPolicy });
const signIn = (login, password = PASSWORD) =>
  codeOf(connectAs({ login, password }).administratorSession.openSession({}));
const apply = (configuration, more = {}) =>
  root.configuration.applyConfiguration({ configuration: { apiVersion: 'quayside/v1', ...configuration }, ...more });
const violationsOf = (call) =>
  call.then(
    () => [],
    (error) => error.violations.map(({ field, message }) => `${field}: ${message}`),
  );

/** Moves the auth service's clock to this many minutes from now. */
function later(count) {
  vi.spyOn(services.auth.get(Clock), 'now').mockImplementation(() => Date.now() + count * 60_000);
}

afterEach(async () => {
  vi.restoreAllMocks();
  const paths = ['administrator_policy', 'ip_access', 'remote_administration', 'rule_comments', 'compliance_reasons'];
  await root.server.updateServerSettings({ serverSettings: {}, updateMask: { paths } });
});

describe("administrators' accounts", () => {
  it.each([
    { lockout: { attempts: 0 } },
    { lockout: { attempts: 100 } },
    { lockout: { within: minutes(100) } },
    { lockout: { lockFor: minutes(45) } },
    { idleTimeout: minutes(0.5) },
    { idleTimeout: minutes(10_000) },
    { removeUnusedAfter: minutes(366 * 1440) },
    { passwordComplexity: { dictionary: 'none' } },
  ])('refuse policy %#', async (policy) => {
    expect(await violationsOf(setPolicy(policy))).toEqual([expect.stringContaining('administratorPolicy.')]);
  });

  it('lock after wrong passwords within the period, until it ends or they are unlocked', async () => {
    await setPolicy({ lockout: { attempts: 2, within: minutes(5), lockFor: minutes(60) } });
    await delegate('lee');
    await signIn('lee', 'wrong');
    later(6);
    await signIn('lee', 'wrong');
    expect(await signIn('lee')).toBe('ok');
    await Promise.all([signIn('lee', 'wrong'), signIn('lee', 'wrong')]);
    later(65);
    expect(await signIn('lee')).toBe('unauthenticated');
    expect((await root.administrator.getAdministrator({ login: 'lee' })).administrator.lockedUntil).toBeDefined();
    later(67);
    expect(await signIn('lee')).toBe('ok');
    await Promise.all([signIn('lee', 'wrong'), signIn('lee', 'wrong')]);
    await root.administrator.unlockAdministrator({ login: 'lee' });
    expect(await signIn('lee')).toBe('ok');
    await recorded({ type: 'administrator.loginFailed', user: 'lee' }, ({ reason }) => reason === 'accountLocked');
  });

  it('refuse an unknown login and a wrong password alike, and no sooner than the pace', async () => {
    await setPolicy({ lockout: { attempts: 5 } });
    await delegate('tim');
    const refusals = ['tim', 'nobody'].map(async (login) => {
      const start = performance.now();
      const { message } = await connectAs({ login, password: 'wrong' })
        .administratorSession.openSession({})
        .catch((error) => error);
      return { message, isPaced: performance.now() - start >= 245 };
    });
    const refusal = { message: expect.stringContaining('were not accepted'), isPaced: true };
    expect(await Promise.all(refusals)).toEqual([refusal, refusal]);
  });

  it('end a session that is idle, closed, or older than the password', async () => {
    const works = (client) => codeOf(client.server.listTlsVersions({}));
    const idle = await delegate('ivy');
    const outcomes = [];
    for (const minute of [14, 28, 44, 0]) {
      later(minute);
      outcomes.push(await works(idle));
    }
    expect(outcomes).toEqual(['ok', 'ok', 'unauthenticated', 'unauthenticated']);
    const [closed, reset] = await Promise.all([delegate('cal'), delegate('rex')]);
    expect(await codeOf(closed.administratorSession.openSession({}))).toBe('invalid');
    await closed.administratorSession.closeSessions({});
    await root.administrator.updateAdministrator({ administrator: { login: 'rex', password: 'Another one' } });
    expect([await works(closed), await works(reset)]).toEqual(['unauthenticated', 'unauthenticated']);
  });

  it('need a strong password, and a new one first unless they are for automation', async () => {
    await root.dictionary.createDictionary({ dictionary: { name: 'common', words: 'correct horse' } });
    await setPolicy({ passwordComplexity: { minLength: 10, dictionary: 'common' }, changePasswordAtFirstSignIn: true });
    const add = (administrator) =>
      root.administrator.createAdministrator({ administrator: { password: PASSWORD, ...administrator } });
    expect(await violationsOf(add({ login: 'fay', password: 'short' }))).toEqual([
      expect.stringContaining('at least 10'),
    ]);
    expect(await codeOf(root.dictionary.deleteDictionary({ name: 'common' }))).toBe('conflict');
    await Promise.all([add({ login: 'fay', grants: [grantOf('server')] }), add({ login: 'robot', automation: true })]);
    const fay = connectAs({ login: 'fay', password: PASSWORD });
    expect([await signIn('fay'), await codeOf(fay.site.listSites({})), await signIn('robot')]).toEqual([
      'denied',
      'denied',
      'ok',
    ]);
    const outcomes = [];
    for (const newPassword of [PASSWORD, 'Correct Horse', 'Her very own one']) {
      outcomes.push(await codeOf(fay.administratorSession.changeOwnPassword({ newPassword })));
    }
    expect([...outcomes, await signIn('fay', 'Her very own one')]).toEqual(['invalid', 'invalid', 'ok', 'ok']);
  });

  it('go when they have been unused for too long', async () => {
    await Promise.all([delegate('gone'), delegate('busy')]);
    later(1000);
    await signIn('busy');
    later(1600);
    await setPolicy({ removeUnusedAfter: minutes(1440) });
    const { actor } = await recorded({ type: 'administrator.deleted' }, ({ change }) => change.name === 'gone');
    expect(actor.comment).toBe('Unused for 1 day');
    const logins = async () =>
      (await root.administrator.listAdministrators({})).administrators.map(({ login }) => login);
    await waitFor('the others to go', async () => (await logins()).join() === 'admin,busy');
  });
});

describe('the admin ports', () => {
  const REMOTE = '127.0.0.2';
  const agentAt = (localAddress) => {
    const agent = new Agent({ localAddress, ca: readFileSync(api.caFile), keepAlive: true });
    onTestFinished(() => agent.destroy());
    return agent;
  };
  const ask = (agent, { path = '/version', ...more } = {}) =>
    once(get({ host: '127.0.0.1', port: api.ports.admin, path: `/api/v1${path}`, agent, ...more }), 'response').then(
      ([response]) => once(response.resume(), 'end').then(() => response.statusCode),
      (error) => error.code,
    );
  const ipAccess = { rules: [{ kind: { case: 'allow', value: '127.0.0.3' } }], allowOthers: false };

  it("follow the server's list, on open connections too, and always serve the machine itself", async () => {
    const open = agentAt(REMOTE);
    expect(await ask(open)).toBe(200);
    await set({ ipAccess });
    expect(await ask(open, { path: '/sites', headers: { authorization: `Bearer ${api.administrator.token}` } })).toBe(
      403,
    );
    expect(await Promise.all([REMOTE, '127.0.0.3', '127.0.0.1'].map((each) => ask(agentAt(each))))).toEqual([
      'ECONNRESET',
      200,
      200,
    ]);
    expect(await ask(agentAt(REMOTE), { port: api.ports.grpc })).toBe('ECONNRESET');
    const { message } = await recorded({ type: 'administrator.refused' });
    expect(message).toContain('the default (deny)');

    await set({ remoteAdministration: false });
    expect(await Promise.all(['127.0.0.3', '127.0.0.1'].map((each) => ask(agentAt(each))))).toEqual([
      'ECONNRESET',
      200,
    ]);
  });

  it('refuse a TLS policy that does not fit their certificate', async () => {
    const outcomeOf = (tls, fips?) =>
      violationsOf(root.server.updateServerSettings({ serverSettings: { tls, fips }, dryRun: true }));
    const forRsa = { versions: 'TLSv1.2', ciphers: 'ECDHE-RSA-AES256-GCM-SHA384' };
    const refusal = [expect.stringMatching(/tls: would leave no way to connect to the admin ports/)];
    expect(await outcomeOf({ global: forRsa })).toEqual(refusal);
    expect(await outcomeOf({ admin: { ciphers: 'ALL:@SECLEVEL=5' } })).toEqual(refusal);
    expect(await violationsOf(apply({ server: { tls: { admin: forRsa } } }))).toEqual(refusal);
    expect(await outcomeOf({ global: forRsa, admin: { versions: 'TLSv1.3' } }, { tls: true })).toEqual([]);
  });

  it('listen where the operator says, on ports that no site can take', async () => {
    const variables = {
      QUAYSIDE_REPLICA: '1',
      QUAYSIDE_ADMIN_ADDRESS: `127.0.0.1:${insidePortOf('admin', 'rpc', 1) + api.offset}`,
      QUAYSIDE_ADMIN_LISTEN: '127.0.0.2, 127.0.0.1,127.0.0.2',
      QUAYSIDE_ADMIN_HTTPS_PORT: '9445',
      QUAYSIDE_ADMIN_GRPC_PORT: '9446',
    };
    const second = await api.start(admin, variables);
    onTestFinished(() => second.stop());
    const [port, grpc] = [9445 + api.offset, 9446 + api.offset];
    const answers = ['127.0.0.1', '127.0.0.2', '127.0.0.3'].map((host) =>
      ask(agentAt(REMOTE), { host, port, servername: 'localhost' }),
    );
    expect(await Promise.all(answers)).toEqual([200, 200, 'ECONNREFUSED']);
    using client = connect({
      server: `127.0.0.1:${grpc}`,
      ca: readFileSync(api.caFile),
      token: api.administrator.token,
    });
    expect((await client.server.getStatus({})).endpoints).toMatchObject({ admin: port, grpc });
    expect(await violationsOf(client.site.createSite({ site: { name: 'greedy', sftp: { port: 9445 } } }))).toEqual([
      expect.stringContaining('Quayside itself uses port 9445'),
    ]);
    await second.stop();
    for (const [value, message] of [
      ['70000', 'must be a port from 1 to'],
      ['9445', 'cannot both be 9445'],
    ])
      await expect(api.start(admin, { ...variables, QUAYSIDE_ADMIN_GRPC_PORT: value })).rejects.toThrow(message);
  });

  it('refuse a change that shuts out its author', async () => {
    const remote = api.adminClient(server.ServerService, {
      administrator: 'admin',
      connection: { remoteAddress: REMOTE },
    });
    for (const serverSettings of [{ ipAccess }, { remoteAdministration: false }]) {
      await expect(remote.updateServerSettings({ serverSettings })).rejects.toThrow(/your own address, 127.0.0.2/);
    }
  });
});

describe('changes', () => {
  const site = 'default';
  const rule = (name) => ({
    name,
    on: 'file.uploaded',
    steps: [{ statement: { case: 'log', value: { message: 'Hello' } } }],
  });

  it('to rules carry a comment as the server demands', async () => {
    const commentOn = async (name) =>
      (await recorded({ type: 'rule.created' }, ({ change }) => change.name === name)).actor.comment;
    await set({ ruleComments: server.RuleComments.MANDATORY });
    const sites = [{ site: { name: site }, rules: [rule('applied')] }];
    for (const call of [root.rule.createRule({ site, rule: rule('a'), comment: ' ' }), apply({ sites })]) {
      expect(await violationsOf(call)).toEqual([expect.stringMatching(/^comment: is required/)]);
    }
    await apply({ sites }, { comment: 'Ticket 7' });
    await apply({ sites });
    await root.rule.createRule({ site, rule: rule('direct'), comment: 'Ticket 8' });
    await set({ ruleComments: server.RuleComments.OFF });
    await root.rule.createRule({ site, rule: rule('quiet'), comment: 'Ticket 9' });
    expect(await Promise.all(['applied', 'direct', 'quiet'].map(commentOn))).toEqual(['Ticket 7', 'Ticket 8', '']);
  });

  it('from a stale read or export are refused', async () => {
    const { serverSettings } = await root.server.getServerSettings({});
    const { configuration } = await root.configuration.exportConfiguration({ site, withRevision: true });
    const { meta } = (await set({ ruleComments: server.RuleComments.OPTIONAL })).serverSettings;
    expect(meta).toMatchObject({ updatedBy: 'admin', version: serverSettings.meta.version + 1 });
    expect(
      await codeOf(root.server.updateServerSettings({ serverSettings, ifVersion: serverSettings.meta.version })),
    ).toBe('conflict');
    expect(await codeOf(apply(configuration))).toBe('ok');
    await root.group.createGroup({ site, group: { name: 'meanwhile' } });
    expect(await codeOf(apply(configuration, { prune: true }))).toBe('conflict');
    expect(await codeOf(root.group.getGroup({ site, name: 'meanwhile' }))).toBe('ok');
  });
});

describe('the PCI DSS policy', () => {
  const site = 'cards';
  const because = (requirement) => ({ complianceReasons: [{ requirement, reason: `Why ${requirement}` }] });
  const breaking = (field, name) => [
    expect.stringMatching(new RegExp(`^${field}: breaks the PCI DSS policy .* "${name}"`)),
  ];
  const lax = { settings: { lockout: { attempts: 7 } } };

  // The server's policies cannot be reset while a site is covered.
  afterEach(async () => {
    const { sites } = await root.site.listSites({});
    for (const { name } of sites.filter(({ pciDss }) => pciDss)) await root.site.deleteSite({ name });
  });

  it('refuses each violation until it has a reason, and reports them', async () => {
    await apply({
      sites: [
        { site: { name: site }, users: [{ login: 'old', settings: { passwordComplexity: { enabled: false } } }] },
      ],
    });
    const update = (fields) => root.site.updateSite({ site: { name: site, ...fields } });
    await setPolicy({ idleTimeout: minutes(16) });
    expect(await violationsOf(update({ pciDss: true }))).toEqual(breaking('site.pciDss', 'adminIdleTimeout'));
    await setPolicy({ idleTimeout: minutes(15) });
    await update({ pciDss: true });

    // Complexity has started on, for users and for administrators.
    expect(await codeOf(root.user.createUser({ site, user: { login: 'weak', password: 'short' } }))).toBe('invalid');
    expect(
      await codeOf(root.administrator.createAdministrator({ administrator: { login: 'weak', password: 'short' } })),
    ).toBe('invalid');

    const ftp = { ftp: { enabled: true, port: 2131 } };
    for (const [field, name, change] of [
      ['site.ftp', 'plainFtp', (more) => update({ ...ftp, ...more })],
      [
        'template.settings.lockout',
        'lockout',
        (more) => root.template.createTemplate({ site, template: { name: 'lax', ...lax, ...more } }),
      ],
      [
        'serverSettings.administratorPolicy.idleTimeout',
        'adminIdleTimeout',
        (more) => set({ administratorPolicy: { idleTimeout: minutes(0) }, ...more }),
      ],
    ]) {
      expect(await violationsOf(change({}))).toEqual(breaking(field, name));
      expect(await violationsOf(change(because('typo')))).toContainEqual(expect.stringContaining('expected one of'));
      await change(because(name));
    }
    const unexcused = root.site.updateSite({ site: { name: site }, updateMask: { paths: ['compliance_reasons'] } });
    expect(await violationsOf(unexcused)).toEqual(breaking('site.ftp', 'plainFtp'));
    expect(await violationsOf(setPolicy({ lockout: { attempts: 7 } }))).toEqual(breaking('.*lockout', 'adminLockout'));
    const locking = (lockout) => violationsOf(update({ settings: { lockout } }));
    for (const lockout of [{ lockFor: minutes(29) }, { within: minutes(0.5) }])
      expect(await locking(lockout)).toEqual(breaking('site.settings.lockout', 'lockout'));
    expect(await locking({ lockFor: minutes(1), action: 2 })).toEqual([]);
    await root.user.updateUser({ site, user: { login: 'old', email: 'old@example.com' } });

    const report = await root.compliance.getComplianceReport({ site });
    expect(report.counts).toMatchObject({ passed: 9, warning: 4, compensated: 3, failed: 1 });
    const findingsOf = (name) => report.requirements.find(({ requirement }) => requirement === name).findings;
    expect(findingsOf('lockout')).toMatchObject([{ kind: 'template', name: 'lax', reason: 'Why lockout' }]);
    expect(findingsOf('passwords')).toMatchObject([{ name: 'old', status: compliance.ComplianceStatus.FAILED }]);
  });

  it('judges a configuration as a whole, before anything is made', async () => {
    const sites = (more) => [{ site: { name: 'whole', pciDss: true }, users: [{ login: 'lax', ...lax, ...more }] }];
    expect(await violationsOf(apply({ sites: sites({}) }))).toEqual(
      breaking('configuration.*users.0..settings.lockout', 'lockout'),
    );
    expect(await codeOf(root.site.getSite({ name: 'whole' }))).toBe('notFound');
    await apply({ sites: sites(because('lockout')) });
    expect((await root.compliance.getComplianceReport({ site: 'whole' })).counts).toMatchObject({
      failed: 0,
      compensated: 1,
    });
  });
});
