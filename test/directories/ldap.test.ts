import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { WhenGone } from '@quayside/contracts/auth/v1/auth_managers';
import { SearchScope } from '@quayside/contracts/auth/v1/ldap';
import { parsePublicKeys } from '@quayside/ssh-keys';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { makeAuthority } from '../support/authority.ts';
import { makeSshKey, requirePeers, waitFor } from '../support/index.ts';
import { MANAGER, startSlapd, SUFFIX } from '../support/slapd.ts';
import { describeActiveDirectory } from './active-directory.suite.ts';
import { BIND, ENTRY, startProxy } from './ldap-proxy.ts';
import { describeSmartCards } from './smart-cards.suite.ts';
import { api, backends, cli, local, outcomeOf, refresh, setManager, site, uploads, userOf } from './stage.ts';

const password = 'pässword 1';
const unitOf = (name) => `ou=${name},${SUFFIX}`;
const [PEOPLE, GROUPS, CROWD, SPLIT] = ['people', 'groups', 'crowd', 'split'].map(unitOf);
const POLICY = `cn=policy,${SUFFIX}`;
const dnOf = (uid, base = PEOPLE) => `uid=${uid},${base}`;
const unit = (dn) => ({ [dn]: { objectClass: 'organizationalUnit', ou: /=(\w+)/.exec(dn)[1] } });
const entry = (uid, more = {}) => {
  const objectClass = ['inetOrgPerson', 'extensibleObject'];
  return { objectClass, uid, cn: `${uid} Example`, sn: 'Example', userPassword: password, ...more };
};
const person = (uid, more = {}, base = PEOPLE) => ({ [dnOf(uid, base)]: entry(uid, more) });
const policy = (cn, rules) => ({
  [`cn=${cn},${SUFFIX}`]: { objectClass: ['device', 'pwdPolicy'], cn, pwdAttribute: 'userPassword', ...rules },
});
const referral = (ou, base, ref) => ({
  [`ou=${ou},${base}`]: { objectClass: ['referral', 'extensibleObject'], ou, ref },
});
const timeAgo = (seconds) => new Date(Date.now() - seconds * 1000).toISOString().replaceAll(/[-:T]|\.\d+/g, '');

const hasPeers = requirePeers('slapd', 'ldap-utils', 'openssl', 'sftp', 'ssh-keygen');

describe.runIf(hasPeers)('LDAP', async () => {
  if (!hasPeers) return;
  const authority = makeAuthority('Directory');
  const key = makeSshKey();
  const provenKey = parsePublicKeys(key.publicKey)[0].blob;
  const FAR = `ou=far,${SPLIT}`;
  const far = await startSlapd({ entries: { ...unit(SPLIT), ...unit(FAR), ...person('fay', {}, FAR) } });
  const slapd = await startSlapd({
    certificate: authority.issue('IP:127.0.0.1'),
    allowsVersion2: true,
    configuration: `ppolicy_default ${POLICY}\nppolicy_use_lockout\nlimits anonymous size=20`,
    entries: Object.assign(
      {},
      ...[PEOPLE, GROUPS, CROWD, SPLIT, `ou=deep,${PEOPLE}`].map(unit),
      ...Array.from({ length: 30 }, (_, number) => person(`u${number}`, {}, CROWD)),
      policy('policy', { pwdLockout: 'TRUE', pwdMaxFailure: 3, pwdLockoutDuration: 600, pwdMustChange: 'TRUE' }),
      policy('brief', { pwdMaxAge: 60 }),
      person('ann', { mail: 'ann@example.test', sshPublicKey: ['no key', key.publicKey], employeeType: 'Finance' }),
      person('dee', {}, `ou=deep,${PEOPLE}`),
      person('nia', {}, SPLIT),
      referral('far', SPLIT, `${far.url}/${FAR}`),
      person('lapsed', { pwdAccountLockedTime: timeAgo(700), sshPublicKey: key.publicKey }),
      person('stale', { pwdChangedTime: timeAgo(700), pwdPolicySubentry: `cn=brief,${SUFFIX}` }),
      person('reset', { pwdReset: 'TRUE' }),
      person('ended', { pwdEndTime: timeAgo(60), sshPublicKey: key.publicKey }),
      person('shadow', { shadowExpire: 10_000, sshPublicKey: key.publicKey }),
    ),
  });
  afterAll(() => Promise.all([slapd.stop(), far.stop()]));

  const basics = { url: slapd.url, baseDn: PEOPLE, ...MANAGER, attributes: { sshKeys: 'sshPublicKey' } };
  const anonymous = { bindDn: undefined, bindPassword: '' };
  const use = (ldap = {}, more = {}) => setManager({ kind: { case: 'ldap', value: { ...basics, ...ldap } }, ...more });
  const signIn = (login, given = password) => outcomeOf({ login, password: given });
  const byKey = (login) => outcomeOf({ login, provenKey });
  const trial = (login = 'ann') => api.authManager.testAuthManager({ site, login, password });
  const failureOf = async (login) => (await trial(login)).steps.at(-1).failure;
  const disable = (uid) => slapd.set(dnOf(uid), { pwdAccountLockedTime: '000001010000Z' });

  beforeEach(async () => {
    await backends.query('DELETE FROM auth.users');
    await use();
  });

  describe('a person', () => {
    test('uploads once a short file is applied', async () => {
      const file = join(local, 'ldap.yaml');
      const lines = [
        'apiVersion: quayside/v1',
        'sites:',
        '  - name: default',
        '    authManager:',
        '      ldap:',
        `        url: ${slapd.url}`,
        `        baseDn: ${PEOPLE}`,
        '        userFilter: (objectClass=inetOrgPerson)',
        '        loginAttribute: uid',
        `        bindDn: ${MANAGER.bindDn}`,
        '        bindPassword: {env: LDAP_PASSWORD}',
      ];
      writeFileSync(file, lines.join('\n'));
      await setManager(undefined);
      const env = { LDAP_PASSWORD: MANAGER.bindPassword };
      expect(await cli(['apply', '-f', file], { env })).toMatchObject({ code: 0 });
      expect(await uploads({ user: 'ANN', password }, 'Usr/ann')).toBe(true);
      expect(await userOf('ann')).toMatchObject({ login: 'ann', fullName: 'ann Example', email: 'ann@example.test' });
    });

    test('uploads with a key from an attribute, and has the template and home that others name', async () => {
      await slapd.set(dnOf('ann'), { homeDirectory: '/Staff/ann' });
      const attributes = { sshKeys: 'SSHPUBLICKEY', template: 'employeeType', home: 'homeDirectory', fullName: 'sn' };
      await use({ attributes }, { createTemplates: true });
      expect(await uploads({ user: 'ann', keyFile: key.keyFile }, 'Staff/ann')).toBe(true);
      expect(await userOf('ann')).toMatchObject({ effectiveTemplate: 'Finance', fullName: 'Example' });
      for (const homeDirectory of ['/', '/./', '/Staff/ann/..']) {
        await slapd.set(dnOf('ann'), { homeDirectory });
        expect((await trial()).person.home).toBe('');
      }
    });

    test('is refused with the reason, and the login stays text', async () => {
      await slapd.add({
        ...person('twin'),
        ...person('twin', {}, `ou=deep,${PEOPLE}`),
        ...person('usurper'),
        [`cn=Other,${PEOPLE}`]: entry(['usurper', 'vera'], { cn: 'Other' }),
        ...person('early', { pwdStartTime: timeAgo(-600), sshPublicKey: key.publicKey }),
        ...person('zed', { uid: ['alias', 'zed'] }),
        [dnOf('o(\\2A)\\5Cë')]: entry('o(*)\\ë'),
      });
      const texts = ['*', 'an*', 'ann)(uid=*', '*)(|(uid=*', '\\61nn', 'an\u0001n', ' ', ''];
      const attempts = [
        ['dee', 'wrong', 'badPassword'],
        ['ann', '', 'badPassword'],
        ['twin', password, 'directoryUnavailable'],
        ['vera', password, 'directoryUnavailable'],
        ['stale', password, 'passwordExpired'],
        ['reset', password, 'passwordChangeRequired'],
        ['o(*)\\ë', password, 'in'],
        ['alias', password, 'in'],
        ...texts.map((login) => [login, password, 'unknownLogin']),
      ];
      const outcomes = await Promise.all(attempts.map(([login, given]) => signIn(login, given)));
      expect(outcomes).toEqual(attempts.map((each) => each[2]));
      expect((await userOf('zed')).login).toBe('zed');
      expect(await failureOf('twin')).toMatch(/Both uid=twin.* and uid=twin/);
      expect(await byKey('early')).toBe('accountDisabled');
      expect([await byKey('ended'), await byKey('shadow')]).toEqual(['accountExpired', 'accountExpired']);
    });

    test('is kept out by a lock of the password policy for as long as that lasts', async () => {
      await slapd.add(person('lou', { sshPublicKey: key.publicKey }));
      expect(await Promise.all(['a', 'b'].map((guess) => signIn('lou', guess)))).toEqual([
        'badPassword',
        'badPassword',
      ]);
      await signIn('lou', 'c');
      expect([await signIn('lou'), await byKey('lou')]).toEqual(['directoryLocked', 'in']);
      await use({ passwordPolicyDn: POLICY });
      expect([await byKey('lou'), await byKey('lapsed')]).toEqual(['directoryLocked', 'in']);
      await use({ passwordPolicyDn: `cn=missing,${SUFFIX}` });
      expect(await byKey('lou')).toBe('directoryUnavailable');
      await use();
      await disable('lou');
      expect([await signIn('lou'), await byKey('lou')]).toEqual(['accountDisabled', 'accountDisabled']);
    });

    test('keeps their account through a rename, and a namesake gets none of it', async () => {
      await slapd.add(person('rae'));
      await signIn('rae');
      const { meta } = await userOf('rae');
      await slapd.rename(dnOf('rae'), 'uid=ray');
      expect([await signIn('ray'), (await userOf('ray')).meta.id]).toEqual(['in', meta.id]);
      await slapd.remove(dnOf('ray'));
      expect(await signIn('ray')).toBe('gone');
      await slapd.add(person('ray'));
      await use({ baseDn: SUFFIX, ignoreReferrals: true });
      expect(await signIn('ray')).toBe('noAccount');
    });

    test('is looked for by the scope, the filter and the login attribute', async () => {
      const known = () => Promise.all(['ann', 'dee'].map(async (login) => (await trial(login)).passed));
      expect(await known()).toEqual([true, true]);
      for (const ldap of [
        { scope: SearchScope.ONE_LEVEL },
        { scope: SearchScope.BASE, baseDn: dnOf('ann') },
        { userFilter: '(&\n  (objectClass=person)\n  (mail=*)\n)\n' },
      ]) {
        await use(ldap);
        expect(await known()).toEqual([true, false]);
      }
      await use({ loginAttribute: 'mail' });
      expect((await trial('Ann@example.test')).person.login).toBe('ann@example.test');
    });

    test('is in the groups that memberOf or a search gives, at a sign-in and in a refresh', async () => {
      const group = (cn, objectClass, more) => ({ [`cn=${cn},${GROUPS}`]: { objectClass, cn, ...more } });
      const member = dnOf('u1', CROWD);
      await slapd.add({
        ...group('pay', 'groupOfNames', { member: [member, `cn=all,${GROUPS}`] }),
        ...group('all', 'groupOfNames', { member: `cn=pay,${GROUPS}` }),
        ...group('unique', 'groupOfUniqueNames', { uniqueMember: member }),
        ...group('posix', 'posixGroup', { gidNumber: 1, memberUid: 'u1' }),
      });
      const names = ['all', 'pay', 'posix', 'unique'];
      for (const name of names) await api.group.createGroup({ site, group: { name } });
      const groups = names.map((name) => ({
        from: name === 'pay' ? 'CN=Pay, OU=groups, DC=example, DC=test' : name,
        group: name,
      }));
      for (const [groupSearch, expected] of [
        [undefined, ['pay']],
        [{ baseDn: GROUPS }, ['pay', 'posix', 'unique']],
        [{ baseDn: GROUPS, filter: '(objectClass=groupOfNames)', nested: true }, ['all', 'pay']],
      ]) {
        await use({ baseDn: CROWD, groupSearch }, { groups });
        expect([await signIn('u1'), (await userOf('u1')).directory.groups.toSorted()]).toEqual(['in', expected]);
      }
      expect(await refresh()).toMatchObject({ found: 30, added: 29, changed: 0, error: '' });
    });
  });

  describe('the connection', () => {
    test.each([
      ['LDAPS', { url: slapd.secureUrl }],
      ['StartTLS', { url: slapd.url, startTls: true }],
    ])('is made by %s, to a server that the authority vouches for', async (_, way) => {
      const since = slapd.log.length;
      await use({ ...way, ca: authority.pem });
      expect(await signIn('ann')).toBe('in');
      const bind = await waitFor('the log', () => slapd.log.slice(since).find((line) => /uid=ann.* ssf=/.test(line)));
      expect(bind).toMatch(/ ssf=[1-9]/);
      await use(way);
      expect(await failureOf()).toMatch(/self-signed|unable to verify/);
      await use({ ...way, url: way.url.replace('127.0.0.1', 'localhost'), ca: authority.pem });
      expect(await failureOf()).toContain('does not match');
    });

    test('carries no password to a server that cannot start TLS', async () => {
      const since = far.log.length;
      await use({ url: far.url, startTls: true });
      const { steps } = await trial();
      expect(steps.at(-1)).toMatchObject({ name: `Start TLS with ${far.url}`, failure: expect.stringMatching(/./) });
      await waitFor('the log', () => far.log.slice(since).join().includes('closed'));
      expect(far.log.slice(since).join()).not.toContain(' BIND');
    });

    test('is anonymous with no bindDn, can speak version 2, and tells what is wrong', async () => {
      await use(anonymous);
      expect([await signIn('ann'), await signIn('ann', '')]).toEqual(['in', 'badPassword']);
      await use({ version: 2, startTls: false, baseDn: CROWD });
      expect([await signIn('u1'), (await refresh()).found]).toEqual(['in', 30]);
      await use({ version: 2, startTls: false, url: far.url });
      expect(await failureOf()).toContain('this version of LDAP');
      await use({ bindPassword: 'wrong' });
      expect([await signIn('ann'), await failureOf()]).toEqual([
        'directoryUnavailable',
        expect.stringMatching(/wrong/),
      ]);
      await use({ baseDn: unitOf('nobody') });
      expect(await failureOf()).toContain('no such entry');
    });

    test('goes to the next server if one is down or hangs, and then stays there', async () => {
      const [down, silent] = [await startProxy(slapd.url, () => 'cut'), await startProxy(slapd.url, () => 'drop')];
      await use({ url: down.url, fallbackUrls: [silent.url, slapd.url] });
      expect([await signIn('ann'), await signIn('ann')]).toEqual(['in', 'in']);
      expect([down.clients.length, silent.clients.length]).toEqual([1, 1]);
      await use({ url: down.url, fallbackUrls: [silent.url] }, { timeout: durationFromMs(300) });
      expect(await signIn('ann')).toBe('directoryUnavailable');
      await waitFor('the sockets to close', () => silent.clients.every(({ destroyed }) => destroyed));
    });

    test('leaves a server that takes binds and hangs in searches', async () => {
      const stuck = await startProxy(slapd.url, (type) => (type === BIND ? 'pass' : 'drop'));
      await use({ url: stuck.url, fallbackUrls: [slapd.url] }, { timeout: durationFromMs(1500) });
      expect([await signIn('ann'), await signIn('ann')]).toEqual(['directoryUnavailable', 'in']);
    });

    test('follows a referral only to a server that is listed', async () => {
      const connections = () => far.log.filter((line) => line.includes('ACCEPT')).length;
      const before = connections();
      await use({ baseDn: SPLIT });
      expect([await failureOf('fay'), (await refresh()).error]).toEqual(
        Array(2).fill(expect.stringContaining('not in referralUrls')),
      );
      await use({ baseDn: SPLIT, ignoreReferrals: true });
      expect([await signIn('nia'), await signIn('fay'), connections()]).toEqual(['in', 'unknownLogin', before]);
      await use({ baseDn: SPLIT, referralUrls: [far.url] });
      expect([await signIn('fay'), await signIn('fay', 'wrong')]).toEqual(['in', 'badPassword']);
      expect(await refresh()).toMatchObject({ found: 2, error: '' });
      await far.add(referral('back', FAR, `${slapd.url}/${SPLIT}`));
      expect(await failureOf('fay')).toContain('loop');
    });
  });

  describe('a refresh', () => {
    const deleting = { whenGone: WhenGone.DELETE };

    test.each([7, 0])('reads everybody with a pageSize of %i, and fails at a size limit', async (pageSize) => {
      await use({ baseDn: CROWD, pageSize });
      expect(await refresh()).toMatchObject({ found: 30, added: 30, error: '' });
      await use({ baseDn: CROWD, pageSize, ...anonymous }, deleting);
      expect(await refresh()).toMatchObject({ gone: 0, error: expect.stringContaining('size limit') });
    });

    test('goes on after an empty page, and fails if the connection is lost', async () => {
      let [hidden, passed] = [0, 0];
      const sparse = await startProxy(slapd.url, (type) => (type === ENTRY && ++hidden <= 7 ? 'drop' : 'pass'));
      await use({ url: sparse.url, baseDn: CROWD, pageSize: 7 });
      expect(await refresh()).toMatchObject({ found: 23, error: '' });
      const brittle = await startProxy(slapd.url, (type) => (type === ENTRY && ++passed > 10 ? 'cut' : 'pass'));
      await use({ url: brittle.url, baseDn: CROWD, pageSize: 7 }, deleting);
      expect(await refresh()).toMatchObject({ gone: 0, error: expect.stringContaining('closed the connection') });
    });
  });

  test.each([
    [{ url: 'ldap://host/dc=test' }, 'url: expected ldap://'],
    [{ fallbackUrls: ['host'] }, 'fallbackUrls[0]: expected ldap://'],
    [{ url: 'ldap://host:port' }, 'url: has a host or port'],
    [{ baseDn: 'people' }, 'baseDn: expected a DN'],
    [{ userFilter: '(&(a=b' }, 'userFilter: expected a filter'],
    [{ userFilter: '(uid=%s)' }, 'takes no placeholder'],
    [{ loginAttribute: 'uid=*' }, 'loginAttribute: expected the name'],
    [{ bindPassword: '' }, 'bindPassword: is required'],
    [{ bindPassword: undefined, fallbackUrls: ['ldap://other'] }, 'must be given again'],
    [{ bindPassword: undefined, referralUrls: ['ldap://other'] }, 'must be given again'],
    [{ version: 2 }, 'startTls: must be false'],
    [{ ca: 'text' }, 'ca: expected certificates'],
  ])('the settings %j are refused', async (ldap, message) => {
    await expect(use(ldap)).rejects.toThrow(message);
  });

  describeSmartCards({
    enrol: (uid, userPrincipalName, der) =>
      slapd.add(person(uid, { userPrincipalName, 'userCertificate;binary': der })),
    disable,
    use: (more) => use({}, more),
  });
});

describeActiveDirectory();
