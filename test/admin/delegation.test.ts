import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { allServices, isPublic } from '@quayside/contracts';
import { beforeAll, describe, expect, it } from 'vitest';
import { ACCESS } from './access-table.ts';
import { attempt } from './access-walk.ts';
import {
  addRun,
  backends,
  connectAs,
  delegate,
  grantOf,
  PASSWORD,
  recorded,
  root,
  sessionOf,
} from './admin-backends.ts';
import { codeOf } from './api-clients.ts';

const PUBLIC = allServices().flatMap(({ methods }) => methods.filter(isPublic));
const nameOf = (method) => `${method.parent.name.replace(/Service$/, '')}.${method.name}`;
const site = 'mine';
const OWN = { site, template: 'own', login: 'ann' };
const SIBLING = { site, template: 'sibling', login: 'bob' };
const FOREIGN = { site: 'theirs', template: 'own', login: 'ann' };
const MISSING = { site: 'nowhere', template: 'own', login: 'ann' };

const apply = (client, configuration, more = {}) =>
  client.configuration.applyConfiguration({ configuration: { apiVersion: 'quayside/v1', ...configuration }, ...more });
const failure = (call) =>
  call.then(
    () => expect.unreachable(),
    (error) => error,
  );

beforeAll(async () => {
  const content = {
    templates: [{ name: 'own' }, { name: 'sibling' }],
    groups: [{ name: 'payroll' }],
    users: [OWN, SIBLING].map(({ login, template }) => ({ login, template })),
  };
  await apply(root, {
    sites: [
      { site: { name: site }, ...content },
      { site: { name: 'theirs', sftp: { port: 2299 } }, ...content },
    ],
  });
});

describe('every RPC', () => {
  it('has a line in the table', () => {
    expect(Object.keys(ACCESS).toSorted()).toEqual(PUBLIC.map(nameOf).toSorted());
  });

  it('is refused without a credential, but for the version', async () => {
    const outcomes = await Promise.all(PUBLIC.map((method) => attempt(method, '', OWN)));
    expect(PUBLIC.filter((_, index) => outcomes[index] !== 'unauthenticated').map(nameOf)).toEqual([
      'Server.GetVersion',
    ]);
  });

  it.concurrent.for([
    'server',
    'site:mine',
    'template:mine:own',
    'user:mine:own',
    'password:mine:own',
    'rules:mine',
    'reports:mine',
    'auditor:mine',
    'auditor',
    'api',
    'none',
  ])(
    'is allowed to %s as the table says, and only within the grant',
    { timeout: 240_000 },
    async (grant, { expect }) => {
      const [role, inSite, inTemplate] = grant.split(':');
      const bearer = await sessionOf(`walker-${grant.replaceAll(':', '-')}`, ...(role === 'none' ? [] : [grant]));
      const wrong = [];
      // It ends the session that the others need.
      const last = (method) => Number(method.name === 'CloseSessions');
      for (const method of PUBLIC.toSorted((a, b) => last(a) - last(b))) {
        const { roles = [], reach = 'site' } = ACCESS[nameOf(method)] ?? {};
        const isListed = role === 'server' || roles === 'all' || roles.includes(role);
        const isAllowed = isListed && !(inSite && reach === 'server');
        const cases = [[OWN, isAllowed]];
        if (isAllowed && inSite && reach !== 'none') cases.push([FOREIGN, false], [MISSING, false]);
        if (isAllowed && inTemplate && reach === 'template') cases.push([SIBLING, false]);
        for (const [target, expected] of cases) {
          const code = await attempt(method, bearer, target);
          const isRight = expected ? !['denied', 'unauthenticated', 'internal'].includes(code) : code === 'denied';
          if (!isRight) wrong.push(`${nameOf(method)} in ${target.site}/${target.template}: ${code}`);
        }
      }
      expect(wrong).toEqual([]);
    },
  );
});

describe("a template's administrators", () => {
  const as = {};
  const change = (role, user, more = {}) =>
    codeOf(as[role].user.updateUser({ site, user: { login: 'ann', ...user }, dryRun: true, ...more }));
  const add = (role, user) =>
    codeOf(as[role].user.createUser({ site, user: { login: 'new', template: 'own', ...user }, dryRun: true }));

  beforeAll(async () => {
    for (const role of ['template', 'user', 'password']) as[role] = await delegate(role, `${role}:mine:own`);
  });

  it.each([
    ['disabling', { settings: { enabled: false } }, 'ok ok ok'],
    ['enabling', { settings: { enabled: true } }, 'ok denied denied'],
    ['the profile', { email: 'ann@example.com' }, 'ok denied denied'],
    ['a setting', { settings: { protocols: { ftp: true } } }, 'ok denied denied'],
    ['a password hash', { passwordHash: 'x' }, 'denied denied denied'],
    ['the home', { home: '/' }, 'denied denied denied'],
    ['the inherited home', { settings: { homeFolder: '/' } }, 'denied denied denied'],
    ['the view of the tree', { settings: { homeIsRoot: false } }, 'denied denied denied'],
    ['a group', { groups: ['payroll'] }, 'denied denied denied'],
    ['a group that is not there', { groups: ['none'] }, 'denied denied denied'],
    ["one of the server's keys", { storedKeys: ['none'] }, 'denied denied denied'],
    ['the template', { template: 'sibling' }, 'denied denied denied'],
  ])('may change %s as their role says', async (_, user, expected) => {
    const outcomes = await Promise.all(['template', 'user', 'password'].map((role) => change(role, user)));
    expect(outcomes.join(' ')).toBe(expected);
  });

  it('may set a password, but not guess at one in a dry run', async () => {
    for (const role of ['template', 'user', 'password']) {
      const user = { password: `${PASSWORD} ${role}` };
      expect([await change(role, user), await change(role, user, { dryRun: false })]).toEqual(['denied', 'ok']);
    }
  });

  it('cannot do so by clearing a field, in a new user, or in the template', async () => {
    expect(await change('template', {}, { updateMask: { paths: ['template'] } })).toBe('denied');
    expect(await add('user', { password: PASSWORD, email: 'new@example.com' })).toBe('ok');
    for (const user of [
      { home: '/' },
      { groups: ['payroll'] },
      { template: undefined },
      { settings: { homeFolder: '/' } },
    ]) {
      expect(await add('template', user), JSON.stringify(user)).toBe('denied');
    }
    const template = { name: 'own', settings: { homeFolder: '/' } };
    expect(await codeOf(as.template.template.updateTemplate({ site, template }))).toBe('denied');
  });

  it("cannot choose a login whose home is a folder that exists, or somebody else's", async () => {
    mkdirSync(join(backends.files, site, 'Usr/departed'), { recursive: true });
    await root.user.createUser({ site, user: { login: 'cy', template: 'sibling', home: '/Usr/shared/cy' } });
    expect([await add('user', { login: 'departed' }), await add('user', { login: 'shared' })]).toEqual([
      'denied',
      'denied',
    ]);
    expect(await codeOf(root.user.createUser({ site, user: { login: 'departed' }, dryRun: true }))).toBe('ok');
  });

  it('cannot do so under another spelling of the pattern, through a mount, or before the other user has come', async () => {
    const setHome = (name, homeFolder) =>
      root.template.updateTemplate({ site, template: { name, settings: { homeFolder } } });
    await root.mount.createMount({ site, mount: { path: '/Usr/mounted/in', target: 'Inbox', create: true } });
    await setHome('own', '/Usr/./%user.login%/');
    await setHome('sibling', '/Usr/ext-%USER.LOGIN%');
    const outcomes = ['departed', 'shared', 'mounted', 'EXT-bob', 'ext-nobody'].map((login) => add('user', { login }));
    expect((await Promise.all(outcomes)).join(' ')).toBe('denied denied denied denied ok');
    for (const name of ['own', 'sibling']) await setHome(name, '/Usr/%USER.LOGIN%');
  });

  it("cannot move a user into somebody else's home", async () => {
    await root.template.createTemplate({ site, template: { name: 'top', settings: { homeFolder: '/%USER.LOGIN%' } } });
    await root.user.createUser({ site, user: { login: 'usr', template: 'sibling' } });
    as.mover = await delegate('mover', 'template:mine:sibling', 'template:mine:top');
    const outcomes = ['usr', 'bob'].map((login) => change('mover', { login, template: 'top' }));
    expect(await Promise.all(outcomes)).toEqual(['denied', 'ok']);
  });

  it("cannot delete a home, or learn the policy of somebody else's user", async () => {
    const removal = { site, login: 'ann', deleteHome: true, dryRun: true };
    expect(await codeOf(as.template.user.deleteUser(removal))).toBe('denied');
    const requests = [
      { login: 'ann' },
      { login: 'new', template: 'own' },
      { template: 'own' },
      { login: 'new' },
      { login: 'bob', template: 'own' },
      { login: 'ann', template: 'sibling' },
    ];
    const outcomes = requests.map((each) => codeOf(as.password.password.generatePassword({ site, ...each })));
    expect((await Promise.all(outcomes)).join(' ')).toBe('ok ok ok denied denied denied');
  });

  it('move a user only between templates that are both theirs', async () => {
    as.both = await delegate('both', 'template:mine:own', 'template:mine:sibling');
    as.mixed = await delegate('mixed', 'template:mine:own', 'password:mine:sibling');
    expect([await change('both', { template: 'sibling' }), await change('mixed', { template: 'sibling' })]).toEqual([
      'ok',
      'denied',
    ]);
  });

  it('list only their own, with page tokens that name nobody else', async () => {
    await root.user.createUser({ site, user: { login: 'dee', template: 'own' } });
    const first = await as.password.user.listUsers({ site, pageSize: 1 });
    const second = await as.password.user.listUsers({ site, pageSize: 1, pageToken: first.nextPageToken });
    expect([...first.users, ...second.users].map(({ login }) => login)).toEqual(['ann', 'dee']);
    expect([atob(first.nextPageToken), second.nextPageToken]).toEqual(['ann', '']);
    expect((await as.password.template.listTemplates({ site })).templates.map(({ name }) => name)).toEqual(['own']);
  });

  it("get one answer for somebody else's user and for none, and the refusal is audited", async () => {
    const [other, none] = await Promise.all(
      ['bob', 'nobody'].map((login) => failure(as.user.user.getUser({ site, login }))),
    );
    expect([other.code, other.message]).toEqual(['denied', none.message]);
    await recorded({ type: 'administrator.denied', user: 'user' }, ({ message }) => message === other.message);
  });

  it("keep their grant through the template's renaming, and lose it with the template", async () => {
    await root.template.createTemplate({ site, template: { name: 'brief' } });
    const holder = await delegate('brief', 'template:mine:BRIEF');
    await root.template.renameTemplate({ site, name: 'brief', newName: 'short' });
    expect(await codeOf(holder.template.getTemplate({ site, name: 'short' }))).toBe('ok');
    await root.template.deleteTemplate({ site, name: 'short' });
    await root.template.createTemplate({ site, template: { name: 'short' } });
    expect(await codeOf(holder.template.getTemplate({ site, name: 'short' }))).toBe('denied');
  });
});

describe("a site's administrator", () => {
  let client;
  beforeAll(async () => {
    client = await delegate('site', 'site:mine');
  });

  it('sees one site, its runs and its records', async () => {
    const [own, foreign] = [randomUUID(), randomUUID()];
    await Promise.all([addRun(site, own), addRun('theirs', foreign)]);
    expect((await client.site.listSites({})).sites.map(({ name }) => name)).toEqual([site]);
    const { runs } = await client.run.listRuns({ site });
    const { records } = await client.audit.listRecords({ site });
    expect(new Set([...runs, ...records.map(({ event }) => event)].map((each) => each.site))).toEqual(new Set([site]));
    const wholeServer = [
      client.run.listRuns({}),
      client.audit.listRecords({}),
      client.configuration.exportConfiguration({}),
    ];
    expect(await Promise.all(wholeServer.map(codeOf))).toEqual(['denied', 'denied', 'denied']);
    expect(Object.keys((await client.server.getStatus({})).endpoints)).toEqual(['admin', 'grpc']);
  });

  it("cannot reach another's files, or leave the PCI DSS policy", async () => {
    const update = (fields) => codeOf(client.site.updateSite({ site: { name: site, ...fields }, dryRun: true }));
    for (const fields of [{ root: 'elsewhere' }, { addresses: ['127.0.0.2'] }, { pciDss: false }]) {
      expect(await update(fields), JSON.stringify(fields)).toBe('denied');
    }
    expect(await update({ root: site, banner: 'Welcome' })).toBe('ok');
    const connect = (url) =>
      codeOf(
        client.connection.createConnection({
          site,
          dryRun: true,
          connection: { name: 'out', url, password: 'x', hostKey: `SHA256:${'A'.repeat(43)}` },
        }),
      );
    expect([await connect(`file://${backends.localFolder}`), await connect('sftp://me@127.0.0.1:1')]).toEqual([
      'denied',
      'ok',
    ]);
  });

  it("mounts only what lies in the site's root", async () => {
    const mount = (target) => ({ path: '/Mounted', target, create: true });
    for (const [target, expected] of [
      ['Archive', 'ok'],
      ['../theirs', 'invalid'],
      [backends.localFolder, 'denied'],
    ]) {
      const calls = [
        client.mount.createMount({ site, mount: mount(target), dryRun: true }),
        client.mount.changeMounts({ site, set: [mount(target)], dryRun: true }),
        apply(client, { sites: [{ site: { name: site }, mounts: [mount(target)] }] }, { dryRun: true }),
      ];
      expect(await Promise.all(calls.map(codeOf)), target).toEqual([expected, expected, expected]);
    }
  });

  it('is not told which site has a port', async () => {
    const taken = { name: site, sftp: { port: 2299 } };
    for (const call of [client.site.updateSite({ site: taken }), apply(client, { sites: [{ site: taken }] })]) {
      const { message, violations } = await failure(call);
      expect(violations[0].message).toMatch(/^another site has port 2299/);
      expect(message).not.toContain('theirs');
    }
  });

  it('applies their own export, and nothing that they could not do by itself', async () => {
    await root.connection.createConnection({
      site,
      connection: { name: 'local', url: `file://${backends.localFolder}` },
    });
    const { configuration } = await client.configuration.exportConfiguration({ site });
    expect(configuration).toMatchObject({ administrators: [], sites: [{ site: { name: site } }] });
    expect(await codeOf(apply(client, configuration))).toBe('ok');
    const own = { site: { name: site }, groups: [{ name: 'made' }] };
    for (const [wrong, more] of [
      [{ sites: [own, { site: { name: 'theirs' } }] }],
      [{ sites: [own, { site: { name: 'new' } }] }],
      [{ sites: [own], server: {} }],
      [{ sites: [own], administrators: [{ login: 'site', grants: [grantOf('server')] }] }],
      [{ sites: [own] }, { cleared: ['configuration.administrators'], prune: true }],
      [{ sites: [own], revision: `theirs/${'0'.repeat(32)}` }],
      [{ sites: [{ ...own, site: { name: site, root: 'elsewhere' } }] }],
      [{ sites: [{ ...own, connections: [{ name: 'local', url: `file://${backends.localFolder}/x` }] }] }],
    ]) {
      expect(await codeOf(apply(client, wrong, more)), JSON.stringify(wrong)).toBe('denied');
    }
    expect(await codeOf(root.group.getGroup({ site, name: 'made' }))).toBe('notFound');
    expect(await codeOf(apply(client, { sites: [own] }))).toBe('ok');
  });

  it('loses a right with the next call', async () => {
    await root.administrator.updateAdministrator({
      administrator: { login: 'site' },
      updateMask: { paths: ['grants'] },
    });
    expect(await codeOf(client.site.getSite({ name: site }))).toBe('denied');
  });
});

describe('grants', () => {
  it.each(['site', 'site:nowhere', 'server:mine', 'user:mine', 'user:mine:none', 'site:mine:own'])(
    'cannot be %s',
    async (grant) => {
      const administrator = { login: 'odd', grants: [grantOf(grant)] };
      expect(await codeOf(root.administrator.createAdministrator({ administrator }))).toBe('invalid');
      expect(await codeOf(apply(root, { administrators: [administrator] }, { dryRun: true }))).toBe('invalid');
    },
  );

  it('may name what the same configuration makes', async () => {
    await apply(root, {
      administrators: [{ login: 'early', grants: [grantOf('user:late:banks')] }],
      sites: [{ site: { name: 'late' }, templates: [{ name: 'banks' }] }],
    });
    const { administrator } = await root.administrator.getAdministrator({ login: 'early' });
    expect(administrator.grants).toMatchObject([grantOf('user:late:banks')]);
  });

  it('end with a token that expires, which cannot make another', async () => {
    const inSession = await delegate('temp', 'api');
    const outcomes = [{ seconds: 3600n }, undefined].map(async (validFor) => {
      const { bearer } = await inSession.token.createToken({ name: 'first', validFor });
      return codeOf(connectAs({ token: bearer }).token.createToken({ name: 'second' }));
    });
    expect(await Promise.all(outcomes)).toEqual(['denied', 'ok']);
  });

  it('serve a token, or a password on each call, only with the role api', async () => {
    const inSession = await delegate('program', 'site:mine', 'api');
    const { bearer } = await inSession.token.createToken({ name: 'script' });
    const callers = [connectAs({ token: bearer }), connectAs({ login: 'program', password: PASSWORD }), inSession];
    const outcomes = () => Promise.all(callers.map((each) => codeOf(each.site.getSite({ name: site }))));
    expect(await outcomes()).toEqual(['ok', 'ok', 'ok']);
    await root.administrator.updateAdministrator({
      administrator: { login: 'program', grants: [grantOf('site:mine')] },
    });
    expect(await outcomes()).toEqual(['denied', 'denied', 'ok']);
  });
});
