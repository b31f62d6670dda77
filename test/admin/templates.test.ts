import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { makeCertificate } from '../auth/certificates.ts';
import {
  makeSshKey,
  openSshClient,
  requirePeers,
  sftp,
  start,
  startInstance,
  temporaryFolder,
  waitFor,
  type Instance,
} from '../support/index.ts';
import { clientOf, jsonLines, rest } from './api-clients.ts';

const VERSION = 'apiVersion: quayside/v1\n';
const HEAD = `${VERSION}sites:\n  - name: default\n`;
const site = 'default';

describe.runIf(requirePeers('sftp', 'ssh-keygen', 'openssl'))('what accounts, sites and the server share', () => {
  const folder = temporaryFolder('templates');
  let instance: Instance;
  let client;

  beforeAll(async () => {
    instance = await startInstance();
    client = clientOf(instance);
  });
  afterAll(async () => {
    client?.close();
    await instance?.stop();
  });

  async function cli(...args: string[]) {
    const { code, stdout, stderr } = await instance.cliWith({ cwd: folder }, ...args);
    return code === 0 ? stdout : `failed: ${stderr}`;
  }

  /** What an apply changed, as "type kind name fields", or else its mistakes. */
  async function apply(yaml: string, ...flags: string[]) {
    writeFileSync(join(folder, 'q.yaml'), yaml);
    const output = await cli('apply', '-f', 'q.yaml', '--json', ...flags);
    if (output.startsWith('failed')) return output.match(/q\.yaml.*/g) ?? output;
    const made = jsonLines(output).filter(({ type }) => type !== 'unchanged');
    return made.map(({ type, kind, name, fields }) => [type, kind, name, ...fields].filter(Boolean).join(' '));
  }

  async function settingsOf(command: string, name: string) {
    const rows = jsonLines(await cli(command, 'settings', name, '--json'));
    return Object.fromEntries(rows.map(({ setting, value, inherited, level }) => [setting, [value, inherited, level]]));
  }

  const login = (user: string) => ({ port: instance.ports.sftp, user, password: 'pw' });
  const signsIn = async (user: string) => (await sftp(login(user), 'pwd')).code === 0;
  const templateOf = async (user: string, where = site) =>
    (await client.user.getUser({ site: where, login: user })).user.effectiveTemplate;

  describe('templates', () => {
    it('pass settings from the site to the user, and tell which level decided', async () => {
      await apply(`${HEAD}    settings: {idleTimeout: 1h, protocols: {ftp: false, http: false}, loginMessage: {text: Hello}}
    templates:
      - name: Partners
        settings: {protocols: {ftp: true}, ftp: {modeZ: {maxExpansion: 9}}, loginMessage: {mode: append, text: partner}}
    users:
      - {login: acme, password: pw, template: partners, settings: {homeIsRoot: true}}
      - {login: plain, password: pw}`);
      expect(await settingsOf('users', 'acme')).toMatchObject({
        enabled: [true, true, 'default'],
        idleTimeout: ['1h', true, 'site'],
        'protocols.http': [false, true, 'site'],
        'protocols.ftp': [true, true, 'template'],
        'ftp.modeZ': [{ enabled: true, maxExpansion: 9 }, true, 'template'],
        loginMessage: [{ mode: 'replace', text: 'Hello\npartner' }, true, 'template'],
        homeIsRoot: [true, false, 'user'],
      });
      expect(await settingsOf('templates', 'partners')).toMatchObject({
        'protocols.ftp': [true, false, 'template'],
        'protocols.http': [false, true, 'site'],
      });
      expect(await cli('templates', 'list')).toMatch(/^default +yes +2\nPartners +no +1$/m);
    });

    it('go back to inheriting by null in a file, or by the command', async () => {
      const yaml = `${HEAD}    settings: {idleTimeout: null}
    templates: [{name: partners, settings: {ftp: {modeZ: ~}}}]
    users: [{login: acme, settings: null, email: null}]`;
      expect(await apply(yaml)).toEqual([
        'updated site default settings.idleTimeout',
        'updated template Partners settings.ftp.modeZ.maxExpansion',
        'updated user acme settings.homeIsRoot',
      ]);
      expect(await apply(yaml)).toEqual([]);
      await cli('templates', 'update', 'partners', '--inherit', 'protocols.ftp', '--set', 'sshSignIn=password');
      expect(await settingsOf('users', 'acme')).toMatchObject({
        idleTimeout: ['15m', true, 'default'],
        'protocols.ftp': [false, true, 'site'],
        sshSignIn: ['password', true, 'template'],
      });
      expect(await cli('users', 'update', 'acme', '--inherit', 'protocols.ftpp')).toMatch(/failed.*did you mean "ftp"/);
      expect(await cli('users', 'update', 'acme', '--set', 'idleTimeout=5')).toMatch(/failed.*idleTimeout/);
    });

    it.each([
      ['template', (enabled) => rest(instance, 'PATCH /sites/default/templates/partners', { settings: { enabled } })],
      ['site', (enabled) => rest(instance, 'PATCH /sites/default', { settings: { enabled } })],
    ])('end the open connections of those who inherit from a disabled %s, and of no others', async (_, setEnabled) => {
      await rest(instance, 'POST /sites/default/users', {
        login: 'own',
        password: 'pw',
        template: 'partners',
        settings: { enabled: true },
      });
      const { args, env } = openSshClient(login('acme'));
      const session = start('sftp', [...args, '-b', '-', '127.0.0.1'], { env });
      onTestFinished(() => void session.child.kill());
      session.child.stdin.write('pwd\n');
      await waitFor('the session', () => session.output.stdout.includes('Remote working directory'));

      await setEnabled(false);
      await waitFor('its end', () => session.output.stderr.includes('disabled'));
      expect([await signsIn('acme'), await signsIn('own')]).toEqual([false, true]);
      expect((await client.user.getUser({ site, login: 'acme' })).user.isEnabled).toBe(false);
      await setEnabled(null);
      expect(await signsIn('acme')).toBe(true);
    });

    it('keep their users and their place as the default through a rename', async () => {
      await cli('templates', 'default', 'partners');
      expect(await cli('templates', 'rename', 'PARTNERS', 'carriers')).toContain('Renamed');
      expect([await templateOf('acme'), await templateOf('plain')]).toEqual(['carriers', 'carriers']);
      expect((await client.site.getSite({ name: site })).site.defaultTemplate).toBe('carriers');
      expect(await apply(await cli('export'), '--prune')).toEqual([]);
      await expect(
        client.template.renameTemplate({ site, name: 'carriers', newName: 'Default' }),
      ).rejects.toMatchObject({ code: 'alreadyExists' });
      await expect(client.template.renameTemplate({ site, name: 'default', newName: 'x' })).rejects.toThrow(
        'Every site has',
      );
    });

    it('cannot be removed while in use, by a call or by pruning', async () => {
      const remove = (name) => client.template.deleteTemplate({ site, name });
      await expect(remove('default')).rejects.toThrow('Every site has');
      await expect(remove('carriers')).rejects.toThrow('the site "default"');
      expect(await apply(`${HEAD}    users:\n      - login: acme`, '--prune')).toEqual([
        'q.yaml:3: sites[0].defaultTemplate: there is no template "carriers" in the site "default" once it is pruned',
        'q.yaml:5: sites[0].users[0].template: there is no template "carriers" in the site "default" once it is pruned',
      ]);
      await expect(client.site.updateSite({ site: { name: site, defaultTemplate: 'absent' } })).rejects.toThrow(
        'no template',
      );
      await cli('templates', 'default', 'default');
      await cli('users', 'update', 'own', '--no-template');
      expect(await cli('templates', 'remove', 'carriers')).toMatch(/still used by the user "acme"\n/);
      expect(await apply(`${HEAD}    users: [{login: acme, template: null}]`, '--prune')).toEqual([
        'deleted template carriers',
        'updated user acme template',
        ...['own', 'plain', 'trial'].map((name) => `deleted user ${name}`),
      ]);
      expect(await templateOf('acme')).toBe('default');
    });
  });

  describe('one file', () => {
    const FULL = `${VERSION}server:
  ftps: {allowClearDataChannel: true}
sshKeys:
  - {name: desk, publicKey: {file: desk.pub}}
sites:
  - name: second
    sftp: {port: 2230}
    tls: {certificate: own}
    defaultTemplate: strict
    certificates: [{name: own, certificate: {file: own.crt}, privateKey: {file: own.key}}]
    trustedCertificates: [{name: kim, certificate: {file: kim.crt}}]
    templates:
      - {name: default, description: Unused}
      - {name: strict, settings: {sshSignIn: key}}
    users:
      - {login: kim, storedKeys: [desk], certificates: [kim]}`;
    let key;
    const kimSignsIn = async () =>
      (await sftp({ port: 2230 + instance.offset, user: 'kim', keyFile: key.keyFile }, 'pwd')).code === 0;

    it('makes a site, what the site names, and what the server holds', async () => {
      key = makeSshKey();
      const own = makeCertificate('own');
      const files = {
        'desk.pub': key.publicKey,
        'own.crt': own.certificate,
        'own.key': own.key,
        'kim.crt': makeCertificate('kim').certificate,
      };
      for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
      const before = await cli('export');
      const planned = await apply(FULL, '--dry-run');
      expect(await cli('export')).toBe(before);
      expect(planned).toEqual([
        'updated serverSettings ftps.allowClearDataChannel',
        ...[
          'sshKey desk',
          'site second',
          'certificate own',
          'trustedCertificate kim',
          'template default',
          'template strict',
          'user kim',
        ].map((each) => `created ${each}`),
      ]);
      expect(await apply(FULL)).toEqual(planned);
      expect(await apply(FULL, '--prune')).toEqual([]);
      expect(await apply(await cli('export', '--json'), '--prune')).toEqual([]);
      expect(await templateOf('kim', 'second')).toBe('strict');
      await waitFor('the new site', kimSignsIn);
      await expect(client.certificate.deleteCertificate({ site: 'second', name: 'own' })).rejects.toThrow(
        'the site "second"',
      );
    });

    it('takes the ID of a stored key, and gives each mistake its line', async () => {
      const { id } = (await client.sshKey.getSshKey({ name: 'desk' })).sshKey.meta;
      expect(await apply(`${VERSION}sites: [{name: second, users: [{login: kim, storedKeys: [${id}]}]}]`)).toEqual([]);
      const mistakes = await apply(`${VERSION}server:
  tls: {global: {ciphers: NONSENSE}}
sshKeys:
  - {name: junk, publicKey: junk}
sites:
  - name: third
    tls: {certificate: own}
    users:
      - login: a
        storedKeys: [desk, absent]
        certificates: [kim]`);
      expect(mistakes).toEqual([
        expect.stringMatching(/^q.yaml:3: server.tls.global.ciphers: /),
        expect.stringMatching(/^q.yaml:5: sshKeys\[0].publicKey: /),
        'q.yaml:8: sites[0].tls.certificate: there is no certificate "own" in the site "third"',
        'q.yaml:11: sites[0].users[0].storedKeys[1]: there is no sshKey "absent" on the server',
        'q.yaml:12: sites[0].users[0].certificates[0]: there is no trustedCertificate "kim" in the site "third"',
      ]);
    });

    it('makes ties that the command can undo and make again', async () => {
      const update = async (...flags: string[]) =>
        JSON.parse(await cli('users', 'update', 'kim', '--site', 'second', '--json', ...flags));
      expect(await update('--no-stored-keys', '--no-certificates', '--template', 'default')).toMatchObject({
        storedKeys: [],
        certificates: [],
        effectiveTemplate: 'default',
      });
      expect(await update('--stored-key', 'DESK', '--certificate', 'kim', '--no-template')).toMatchObject({
        storedKeys: ['desk'],
        certificates: ['kim'],
        effectiveTemplate: 'strict',
      });
    });

    it("clears the server's settings, as REST does", async () => {
      const patched = await rest(instance, 'PATCH /server', {
        ftps: { allowClearDataChannel: null, allowClearCommandChannel: true },
      });
      expect(patched.body.serverSettings.ftps).toEqual({ allowClearCommandChannel: true });
      expect(await apply(`${VERSION}server: null`)).toEqual(['updated serverSettings ftps.allowClearCommandChannel']);
    });

    it("prunes the server's keys only if it gives their list, and what a site lets go of", async () => {
      const yaml = `sites: [{name: second, tls: {certificate: null}, defaultTemplate: null, users: [{login: kim}]}]`;
      expect(await apply(VERSION + yaml, '--prune')).toEqual([
        'updated site second tls.certificate defaultTemplate',
        'deleted certificate own',
        'deleted trustedCertificate kim',
        'deleted template strict',
      ]);
      expect(await cli('export', '--site', 'second')).not.toMatch(/^(server|sshKeys)/m);
      expect(await kimSignsIn()).toBe(true);
      expect(await apply(`${VERSION}sshKeys: []`, '--prune')).toEqual(['deleted sshKey desk']);
      expect(await kimSignsIn()).toBe(false);
    });
  });
});
