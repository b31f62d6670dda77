import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { LAUNCHER, requirePeers, run, temporaryFolder } from '../support/index.ts';
import { addUser, admin, api, change, expectEvents, getsIn, https, instance, site, userNamed } from './site.ts';

const hasPeers = requirePeers('sftp', 'curl', 'openssl', 'python');
const configuration = (content, more = {}) =>
  JSON.stringify({ apiVersion: 'quayside/v1', ...more, sites: [{ name: site, ...content }] });
const hashOf = async (login) =>
  (await instance.query('SELECT password_hash FROM auth.users WHERE key = $1', [login]))[0].password_hash;
const crypt = async (kind, password) => (await run('openssl', ['passwd', kind, password])).stdout.trim();

function fileWith(content) {
  const file = join(temporaryFolder('import'), 'users.csv');
  writeFileSync(file, content);
  return file;
}

describe.runIf(hasPeers)('users import', () => {
  test('takes a sheet as Excel saves it, and each hash signs in and is replaced', async () => {
    await api('POST /sites/default/templates', { name: 'carriers' });
    const md5 = await crypt('-1', 'Grüße');
    const rows = [
      'Partner accounts;;;;;;',
      ';;;;;;',
      'LOGIN;Password Hash;password;Full Name;Template;GROUPS;Must change',
      `müller;${md5};;"Müller; Söhne";Carriers;"guests;Administrative";no`,
      `sha;${await crypt('-6', 'six')};;;;;`,
      ';;;;;;',
      'bare;5F4DCC3B5AA765D61D8327DEB882CF99;;;;;',
      'plain;;temporary;;;;yes',
    ];
    const file = fileWith(Buffer.from(`${rows.join('\r\n')}\r\n`, 'latin1'));
    expect((await instance.cli('users', 'import', file, '--dry-run')).stdout).toBe('Would add 4 users.\n');
    await expect(userNamed('sha')).rejects.toThrow('no user');
    expect(await instance.cli('users', 'import', file)).toMatchObject({
      stdout: 'Added 4 users.\n',
      stderr: expect.stringContaining('Windows-1252'),
    });
    expect(await userNamed('müller')).toMatchObject({
      fullName: 'Müller; Söhne',
      template: 'carriers',
      groups: ['Administrative', 'Guests'],
    });
    expect((await userNamed('plain')).mustChangePassword).toBe(true);
    await expectEvents('sha', 'user.created');

    expect(await getsIn.https('müller', 'Grüsse')).toBe(false);
    expect(await hashOf('müller')).toBe(md5);
    const first = [
      getsIn.sftp('müller', 'Grüße'),
      getsIn.ftps('sha', 'six'),
      ...[1, 2, 3].map(() => getsIn.https('bare', 'password')),
    ];
    expect(await Promise.all(first)).not.toContain(false);
    for (const login of ['müller', 'sha', 'bare']) expect(await hashOf(login)).toMatch(/^\$argon2id\$/);
    expect(await getsIn.https('müller', 'Grüße')).toBe(true);
    expect((await change({ login: 'müller', passwordHash: md5 })).changedFields).toEqual([]);
  });

  test('reports every bad row by its line, and adds nobody unless told to skip them', async () => {
    await api('POST /sites/default/templates', { name: 'strict', settings: { passwordComplexity: { minLength: 12 } } });
    const rows = [
      'login,password,hash,template,comment',
      'good,,,,"two',
      'lines"',
      'weak,tiny secret,,strict,',
      'des,,abJnggxhB/yWI,,',
      'a/b,,,,',
      'GOOD,,,,',
      'lost,,,nowhere,',
      'SHA,,,,',
    ];
    const file = fileWith(rows.join('\n'));
    const { code, stderr } = await instance.cli('users', 'import', file);
    expect(code).toBe(1);
    expect(stderr.replaceAll(file, '').split('\n')).toEqual([
      ':4: password: must have at least 12 characters (passwordComplexity)',
      expect.stringMatching(/^:5: passwordHash: looks like DES crypt/),
      expect.stringMatching(/^:6: login: expected/),
      ':7: login: "GOOD" is on line 2 too',
      ':8: template: there is no template "nowhere"',
      expect.stringContaining('5 bad rows, so nobody is added'),
      '',
    ]);
    await expect(userNamed('good')).rejects.toThrow('no user');
    const skipped = await instance.cli('users', 'import', file, '--skip-bad', '--json');
    expect(JSON.parse(skipped.stdout)).toMatchObject({ added: 1, existing: [9] });
  });

  test('adds thousands in batches, with a bar on a terminal', async () => {
    const file = fileWith(['login', ...Array.from({ length: 2500 }, (_, n) => `bulk${n}`)].join('\n'));
    const onTerminal = ['-c', 'import pty, sys; pty.spawn(sys.argv[1:])', process.execPath, LAUNCHER];
    const { stdout } = await run('/usr/bin/python3', [...onTerminal, 'users', 'import', file], { env: instance.env });
    expect(stdout).toMatch(/Checking \[#+-+\] 2000\/2500[^]*Adding \[#+\] 2500\/2500[^]*Added 2500 users/);
    expect((await userNamed('bulk2499')).effectiveHome).toBe('/Usr/bulk2499');
    await instance.query(`DELETE FROM auth.users WHERE key LIKE 'bulk%'`);
  });
});

describe.runIf(hasPeers)('an administrator', () => {
  test('cannot apply a weak password, even beside the policy that forbids it', async () => {
    const templates = [
      { name: 'wordy', settings: { passwordComplexity: { dictionary: 'words', reversedWords: true } } },
    ];
    const withPassword = (password) =>
      configuration(
        { templates, users: [{ login: 'wendy', password, template: 'wordy' }] },
        { dictionaries: [{ name: 'words', words: 'Sunshine\n' }] },
      );
    await expect(instance.apply(withPassword('enihsnus'))).rejects.toThrow(
      /nothing was changed[^]*dictionary|dictionary[^]*nothing was changed/,
    );
    await expect(admin.template.getTemplate({ site, name: 'wordy' })).rejects.toThrow('no template');
    await instance.apply(withPassword('moonshine'));
    await expect(addUser({ login: 'walt', password: 'SUNSHINE', template: 'wordy' })).rejects.toThrow('dictionary');
  });

  test('generates, sets and checks passwords by the policy', async () => {
    await api('POST /sites/default/templates', {
      name: 'long',
      settings: { passwordComplexity: { minLength: 40, minClasses: 5 } },
    });
    const { password } = JSON.parse(
      (await instance.cli('users', 'add', 'gen', '--template', 'long', '--phone', '12', '--json')).stdout,
    );
    expect(await admin.password.checkPassword({ site, login: 'gen', password })).toMatchObject({
      matches: true,
      faults: [],
    });
    const lengthFor = async (request) => (await admin.password.generatePassword({ site, ...request })).password.length;
    expect([await lengthFor({ login: 'gen' }), await lengthFor({ template: 'long' }), await lengthFor({})]).toEqual([
      40, 40, 24,
    ]);
    const reset = await instance.cli('users', 'password', 'gen', '--generate-password', '--must-change', '--json');
    expect(JSON.parse(reset.stdout).password).toHaveLength(40);
    const checked = await instance.cliWith({ input: password }, 'users', 'check-password', 'gen', '--password-stdin');
    expect(checked).toMatchObject({ code: 1, stdout: 'It is not the password of "gen".\n' });
    expect(await userNamed('gen')).toMatchObject({ mustChangePassword: true, failedAttempts: 1, phone: '12' });
    await expectEvents('gen', 'user.passwordChanged administrator', 'user.passwordChecked wrong');
  });

  test('renames a user, whose home goes to no namesake, and deletes a home only if it is theirs alone', async () => {
    await api('POST /sites/default/templates', {
      name: 'homely',
      settings: { homeFolder: '/Partners/%USER.LOGIN%/in' },
    });
    const [password, template] = ['secret', 'homely'];
    const { meta } = await addUser({ login: 'acme$&', password, template });
    await https('/files/a.txt', ['--user', 'acme$&:secret', '-X', 'PUT', '--data', 'orders']);
    const home = '/Partners/acme$&/in';
    await instance.cli('users', 'rename', 'ACME$&', 'apex');
    expect(await userNamed('apex')).toMatchObject({ home, meta: { id: meta.id } });
    expect((await https('/files/a.txt', ['--user', 'apex:secret'])).text).toBe('orders');
    expect(await getsIn.https('acme$&', password)).toBe(false);
    await expect(addUser({ login: 'acme$&', template })).rejects.toThrow('a user who was renamed');

    await addUser({ login: 'lodger', home: `${home}/sub` });
    await expect(admin.user.deleteUser({ site, login: 'apex', deleteHome: true })).rejects.toThrow('alone');
    await admin.user.deleteUser({ site, login: 'lodger' });
    expect(existsSync(join(instance.files, site, home, 'a.txt'))).toBe(true);
    expect((await instance.cli('users', 'remove', 'apex', '--delete-home')).code).toBe(0);
    expect(existsSync(join(instance.files, site, home))).toBe(false);
  });

  test('renames a group and lists its members', async () => {
    await api('POST /sites/default/groups', { name: 'buyers' });
    await addUser({ login: 'Bea', groups: ['buyers'] });
    await admin.group.renameGroup({ site, name: 'buyers', newName: 'customers' });
    expect((await instance.cli('groups', 'members', 'customers')).stdout).toBe('LOGIN\nBea\n');
    expect((await userNamed('bea')).groups).toEqual(['customers']);
    expect((await admin.group.listGroupMembers({ site, name: 'all users' })).logins).toEqual(
      expect.arrayContaining(['Bea', 'gen']),
    );
    await expect(admin.group.deleteGroup({ site, name: 'guests' })).rejects.toThrow('Every site has');
    const steps = [
      // oxlint-disable-next-line unicorn/no-thenable -- The field of a rule.
      { if: { all: [{ property: 'USER.GROUPS', memberOf: 'customers' }] }, then: [{ log: { message: 'hello' } }] },
    ];
    await api('POST /sites/default/rules', { name: 'greet', on: 'user.loggedIn', steps });
    await expect(admin.group.renameGroup({ site, name: 'customers', newName: 'x' })).rejects.toThrow(
      'the rule "greet"',
    );
  });

  test('is told which level decided a setting', async () => {
    await api('PATCH /sites/default', { settings: { lockout: { attempts: 9, lockFor: '90m' } } });
    await api('POST /sites/default/templates', { name: 'partners', settings: { lockout: { attempts: 3 } } });
    await addUser({ login: 'tailspin', template: 'partners' });
    expect((await instance.cli('explain', 'tailspin', 'lockout.lockFor')).stdout).toMatch(
      /^lockout.lockFor is 30m, as set by the template "partners".\n[^]*user +tailspin +not set\ntemplate +partners +\{"attempts":3\} +decides\nsite +default +\{"attempts":9/,
    );
    const json = JSON.parse((await instance.cli('explain', 'tailspin', 'protocols.ftp', '--json')).stdout);
    expect(json).toMatchObject({ value: true, level: 'default', inherited: true });
    expect((await instance.cli('explain', 'tailspin', 'lokout')).stderr).toContain('did you mean "lockout"');
  });
});
