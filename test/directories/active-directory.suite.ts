import { LoginForm } from '@quayside/contracts/auth/v1/active_directory';
import { parsePublicKeys } from '@quayside/ssh-keys';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { makeAuthority } from '../support/authority.ts';
import { makeSshKey, requirePeers } from '../support/index.ts';
import { requireNamespaces, requireRoot } from '../support/namespaces.ts';
import { DOMAIN, startSamba } from '../support/samba.ts';
import { describeSmartCards } from './smart-cards.suite.ts';
import { api, backends, outcomeOf, refresh, setManager, site, uploads, userOf } from './stage.ts';

const password = 'Pässword 1';
const STAFF = `OU=Staff,${DOMAIN.dn}`;
const dnOf = (name) => `CN=${name} Example,${STAFF}`;
const groupDn = (name) => `CN=${name},${STAFF}`;
const [ENABLED, DISABLED] = [0x200, 0x202];
const peers = ['samba', 'samba-provision', 'ldap-utils', 'openssl', 'ip', 'sftp', 'ssh-keygen'];

export function describeActiveDirectory() {
  describe.runIf(requirePeers(...peers) && requireRoot() && requireNamespaces())('Active Directory', () => {
    let authority, samba, key, provenKey;
    const add = (name, more = {}) =>
      samba.add({
        [dnOf(name)]: {
          objectClass: 'user',
          sAMAccountName: name,
          userAccountControl: ENABLED,
          unicodePwd: Buffer.from(`"${password}"`, 'utf16le'),
          altSecurityIdentities: ['Kerberos:somebody@EXAMPLE.TEST', `SSHKey:${key.publicKey.trim()}`],
          ...more,
        },
      });
    const addGroup = (name, member) =>
      samba.add({ [groupDn(name)]: { objectClass: 'group', sAMAccountName: name, member } });
    const disable = (name) => samba.set(dnOf(name), { userAccountControl: DISABLED });
    function use(settings = {}, more = {}) {
      const access = { url: samba.secureUrl, ca: authority.pem, bindUser: 'reader', bindPassword: password };
      const value = { ...access, domain: DOMAIN.name, attributes: { sshKeys: 'altSecurityIdentities' }, ...settings };
      return setManager({ kind: { case: 'activeDirectory', value }, ...more });
    }
    const signIn = (login, given = password) => outcomeOf({ login, password: given });
    const byKey = (login) => outcomeOf({ login, provenKey });
    const trial = (login = 'ann') => api.authManager.testAuthManager({ site, login });
    const failureOf = async () => (await trial()).steps.at(-1).failure;
    const homeAfterSignIn = async (login) => (await signIn(login)) === 'in' && (await userOf(login)).effectiveHome;

    beforeAll(async () => {
      [authority, key] = [makeAuthority('Domain'), makeSshKey()];
      provenKey = parsePublicKeys(key.publicKey)[0].blob;
      samba = await startSamba(authority);
      await samba.add({ [STAFF]: { objectClass: 'organizationalUnit' } });
      await add('reader');
      const profile = { displayName: 'Example, Ann', mail: 'ann@example.test', department: 'Finance' };
      await add('ann', { userPrincipalName: 'a.example@example.test', ...profile });
    }, 120_000);
    afterAll(() => samba?.stop());
    beforeEach(async () => {
      await backends.query('DELETE FROM auth.users');
      await use();
    });

    test('a person uploads to one home by every form of their login, and by a key', async () => {
      for (const user of ['acme\\Ann', 'a.example@example.test'])
        expect(await uploads({ user, password }, 'Usr/ann')).toBe(true);
      expect(await uploads({ user: 'ACME\\ann', keyFile: key.keyFile }, 'Usr/ann')).toBe(true);
      const known = ['ANN', `ann@${DOMAIN.name}`, `${DOMAIN.name}\\ann`];
      const unknown = [
        'OTHER\\ann',
        'ann@other.test',
        'ACME\\',
        '\\ann',
        'a*',
        'ann)(cn=*',
        'an\u0001n',
        'DC$',
        'Domain Users',
      ];
      expect(await Promise.all([...known, ...unknown].map((login) => signIn(login)))).toEqual([
        ...known.map(() => 'in'),
        ...unknown.map(() => 'unknownLogin'),
      ]);
      expect([await signIn('ann', 'wrong'), await signIn('ann', '')]).toEqual(['badPassword', 'badPassword']);
      expect((await api.user.listUsers({ site })).users).toMatchObject([
        { login: 'ann', fullName: 'Example, Ann', email: 'ann@example.test' },
      ]);
    });

    test('an account is called by the form that is chosen, and keeps its home when that changes', async () => {
      await signIn('ann');
      for (const [loginForm, login, reader] of [
        [LoginForm.NT4, 'ACME\\ann', 'ACME\\reader'],
        [LoginForm.UPN, 'a.example@example.test', `reader@${DOMAIN.name}`],
        [LoginForm.DISPLAY_NAME, 'Example, Ann', 'reader'],
        [LoginForm.COMMON_NAME, 'ann Example', 'reader Example'],
      ]) {
        await use({ loginForm });
        expect([await homeAfterSignIn(login), await signIn('ann')]).toEqual(['/Usr/ann', 'in']);
        expect((await trial(reader)).person.login).toBe(reader);
      }
    });

    test('a name that two people bear is the account of neither', async () => {
      await Promise.all(['jo1', 'jo2'].map((name) => add(name, { displayName: 'Jo' })));
      await use({ loginForm: LoginForm.DISPLAY_NAME });
      expect((await trial('jo2')).steps.at(-1).failure).toMatch(/Both CN=jo. .* and CN=jo. /);
    });

    test('logon hours and a list of workstations bar a password', async () => {
      await Promise.all([add('night', { logonHours: Buffer.alloc(21) }), add('desk', { userWorkstations: 'DESK1' })]);
      expect([await signIn('night'), await signIn('desk')]).toEqual(['notAdmitted', 'notAdmitted']);
    });

    test('a disabled, expired or locked account gets in by neither password nor key', async () => {
      await samba.set(DOMAIN.dn, { lockoutThreshold: 2 });
      const reasons = { off: 'accountDisabled', over: 'accountExpired', lou: 'directoryLocked' };
      for (const name of Object.keys(reasons)) {
        await add(name, { accountExpires: '190000000000000000' });
        expect(await byKey(name)).toBe('in');
      }
      await disable('off');
      await samba.set(dnOf('over'), { accountExpires: '130000000000000000' });
      for (const guess of ['a', 'b']) await signIn('lou', guess);
      for (const [name, reason] of Object.entries(reasons))
        expect([await signIn(name), await byKey(name)]).toEqual([reason, reason]);
      expect(await uploads({ user: 'off', keyFile: key.keyFile }, 'Usr/off')).toBe(false);
      const access = { url: samba.secureUrl, ca: authority.pem, bindDn: dnOf('reader'), bindPassword: password };
      const people = { baseDn: STAFF, loginAttribute: 'sAMAccountName' };
      await setManager({ kind: { case: 'ldap', value: { ...access, ...people } } });
      for (const [name, reason] of Object.entries(reasons)) {
        await api.authManager.refreshUser({ site, login: name });
        expect((await userOf(name)).directory.refusal).toBe(reason);
      }
      await use();
      await samba.set(dnOf('lou'), { lockoutTime: 0 });
      expect(await signIn('lou')).toBe('in');
    });

    test('a password that has expired or must be changed is refused as such', async () => {
      await Promise.all([add('stale'), add('fresh')]);
      await samba.set(dnOf('fresh'), { pwdLastSet: 0 });
      await samba.agePassword(dnOf('stale'));
      expect(await signIn('stale')).toBe('passwordExpired');
      expect([await signIn('fresh'), await signIn('stale', 'wrong')]).toEqual([
        'passwordChangeRequired',
        'badPassword',
      ]);
    });

    test('groups count at any depth, and so does the primary one', async () => {
      await addGroup('Team', dnOf('ann'));
      await addGroup('Transfer', groupDn('Team'));
      await samba.set(groupDn('Team'), { member: [dnOf('ann'), groupDn('Transfer')] });
      const mapped = {
        A: 'transfer',
        B: 'ACME\\Domain Users',
        C: `cn=Users, cn=Builtin, ${DOMAIN.dn}`,
        D: 'Domain Admins',
      };
      for (const name of Object.keys(mapped)) await api.group.createGroup({ site, group: { name } });
      const groups = Object.entries(mapped).map(([group, from]) => ({ from, group }));
      for (const group of ['Transfer', 'acme\\transfer', groupDn('Transfer')]) {
        await use({ group }, { groups });
        expect([await signIn('ann'), await signIn('reader'), await byKey('reader')]).toEqual([
          'in',
          'notAdmitted',
          'notAdmitted',
        ]);
      }
      expect((await userOf('ann')).directory.groups.toSorted()).toEqual(['A', 'B', 'C']);
      expect(await refresh()).toMatchObject({ added: 0, changed: 0, error: '' });
      await samba.set(groupDn('Team'), { member: [] });
      expect([(await refresh()).changed, (await userOf('ann')).directory.refusal]).toEqual([1, 'notAdmitted']);
      await use({ group: 'Domain Users' });
      expect(await signIn('ann')).toBe('in');
      await use({ group: 'Nobody' });
      expect([await signIn('ann'), await failureOf()]).toEqual([
        'directoryUnavailable',
        'The domain has no group Nobody',
      ]);
    });

    test('a refresh adds the users who may sign in, with their templates', async () => {
      await use({ attributes: { template: 'department' } }, { createTemplates: true });
      expect(await refresh()).toMatchObject({ skipped: 0, error: '' });
      const logins = (await api.user.listUsers({ site })).users.map(({ login }) => login);
      expect(['Administrator', 'ann', 'Guest', 'krbtgt', 'DC$'].filter((each) => logins.includes(each))).toEqual([
        'Administrator',
        'ann',
      ]);
      expect((await userOf('ann')).effectiveTemplate).toBe('Finance');
      await use({ baseDn: STAFF });
      await refresh();
      expect([(await userOf('Administrator')).directory.refusal, await signIn('ann')]).toEqual(['gone', 'in']);
    });

    test("a home is the profile's, inside a share that is listed", async () => {
      const profileShares = [
        { share: '\\\\files\\home', path: '/Homes' },
        { share: '//files/home/Board/', path: '/Board' },
      ];
      const move = (homeDirectory) => samba.set(dnOf('ann'), { homeDirectory });
      await move('\\\\FILES\\Home\\Ann');
      await use({ profileShares });
      expect(await uploads({ user: 'ann', password }, 'Homes/Ann')).toBe(true);
      await move('\\\\files\\home\\board\\ann\\');
      expect(await homeAfterSignIn('ann')).toBe('/Homes/Ann');
      await use({ profileShares, keepHomesInSync: true });
      expect(await homeAfterSignIn('ann')).toBe('/Board/ann');
      const shared = ['\\\\files\\home\\', '\\\\files\\home\\Board', '\\\\files\\home\\%username%'];
      for (const path of [
        ...shared,
        '\\\\files\\home\\..\\Usr',
        '\\\\files\\homes\\ann',
        'files\\home\\ann',
        'C:\\Users\\ann',
      ]) {
        await move(path);
        expect((await trial()).person.home).toBe('');
      }
    });

    test('a home is named after the login, with or without the domain, and passes to no namesake', async () => {
      await add('rae');
      await use({ homeFolder: '/Usr/%DOMAIN%/%NAME%' });
      expect(await homeAfterSignIn('ann')).toBe('/Usr/ACME/ann');
      await use({ homeFolder: '/Staff/%NAME%', loginForm: LoginForm.NT4 });
      expect(await homeAfterSignIn('ACME\\rae')).toBe('/Staff/rae');
      await samba.set(dnOf('rae'), { sAMAccountName: 'ray' });
      expect(await homeAfterSignIn('ACME\\ray')).toBe('/Staff/rae');
      await add('second', { sAMAccountName: 'Rae' });
      expect(await signIn('rae')).toBe('noAccount');
      await api.user.createUser({ site, user: { login: 'ACME\\Rae', home: '/Staff/rae2' } });
      expect(await homeAfterSignIn('ACME\\Rae')).toBe('/Staff/rae2');
    });

    test('StartTLS works, and a mistake in the settings is named', async () => {
      await use({ url: samba.url, startTls: true, bindUser: 'ACME\\reader' });
      expect(await signIn('ann')).toBe('in');
      await use({ url: samba.url, startTls: false });
      expect(await failureOf()).toContain('demands TLS');
      await use({ domain: 'other.test', bindUser: dnOf('reader') });
      expect(await failureOf()).toContain(`a controller of ${DOMAIN.name}`);
      await expect(use({ bindPassword: '' })).rejects.toThrow('bindPassword: is required');
      await expect(use({ homeFolder: '/Usr' })).rejects.toThrow('%NAME%');
      await expect(use({ profileShares: [{ share: 'H:', path: '/H' }] })).rejects.toThrow('expected a share');
    });

    describeSmartCards({
      enrol: (name, userPrincipalName, userCertificate) => add(name, { userPrincipalName, userCertificate }),
      disable,
      use: (more) => use({}, more),
    });
  });
}
