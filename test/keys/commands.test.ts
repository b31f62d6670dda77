import { statSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { requirePeers, run, sftp, startInstance, waitFor } from '../support/index.ts';
import { AUTHORITY, Workbench } from './openssl.ts';

const instance = await startInstance();
afterAll(() => instance.stop());

const bench = new Workbench();
const PHRASE = 'sésame-ouvre-toi';
const locked = '--passphrase-env PHRASE';
const attempt = (line) => instance.cliWith({ cwd: bench.folder, env: { PHRASE } }, ...line.split(' '));
const refusalOf = async (line) => {
  const { code, stderr } = await attempt(line);
  return code === 1 ? stderr : `exit status ${code}`;
};
async function quayside(line) {
  const { code, stdout, stderr } = await attempt(line);
  expect(code, stderr).toBe(0);
  return stdout;
}
const objects = async (line) =>
  (await quayside(`${line} --json`))
    .split('\n')
    .filter(Boolean)
    .map((each) => JSON.parse(each));
const recorded = (type) =>
  waitFor(type, async () => {
    const records = await objects(`audit list --type ${type}`);
    return records.length > 0 && records;
  });
const configure = (site, files = {}) =>
  instance.apply(`apiVersion: quayside/v1\nsites:\n  - { name: default, ${site} }`, files);

describe.runIf(requirePeers('openssl', 'curl', 'sftp', 'ssh-keygen', 'puttygen'))('the commands for keys', () => {
  const asTrial = ['--user', `${instance.trial.user}:${instance.trial.password}`];
  const curl = async (authority, ...more) => {
    const url = `https://127.0.0.1:${instance.ports.https}/files/`;
    return (
      (
        await run('curl', ['-sf', '--noproxy', '*', '--cacert', authority, ...asTrial, ...more, url], {
          cwd: bench.folder,
        })
      ).code === 0
    );
  };

  test('export the self-signed certificate, which a client can then trust', async () => {
    await quayside('certificates export -o self.pem');
    expect(await curl('self.pem')).toBe(true);
    expect(await quayside('certificates list')).toMatch(/\(self-signed\) +Quayside default .* yes/);
    expect(await refusalOf('certificates export -o self.pem')).toContain('self.pem exists');
    expect(await refusalOf(`certificates export --with-key ${locked}`)).toContain('without its key');
  });

  test('generate a key, have its request signed, and serve the result', async () => {
    await quayside('certificates generate ca --common-name Issuer --authority --type ecdsa --trust -o ca.crt');
    await quayside('certificates generate web --common-name 127.0.0.1 --country nl --bits 2048 --csr-out web.csr');
    await quayside('certificates sign ca web.csr --days 30 -o web.crt');
    expect(await curl('ca.crt')).toBe(false);
    expect(await quayside('certificates attach web web.crt --serve')).toMatch(
      /Subject +C=NL, CN=127.0.0.1\n[^]*Issuer +CN=Issuer/,
    );
    await waitFor('the new certificate', () => curl('ca.crt'));
    expect(await refusalOf('certificates remove web')).toContain('still used by the site');
    expect(await refusalOf('certificates generate x --common-name x --country Holland')).toContain('two letters');
  });

  test('export a key only on request, under a passphrase and on record', async () => {
    expect(await quayside('certificates export web')).toBe(bench.read('web.crt').toString());
    expect(await refusalOf('certificates export web --with-key')).toContain('no terminal to ask for the passphrase');
    await quayside(`certificates export web --with-key -o web.pfx ${locked}`);
    expect(statSync(bench.path('web.pfx')).mode & 0o777).toBe(0o600);
    expect(bench.text(`openssl pkcs12 -in web.pfx -nodes -passin pass:${PHRASE}`)).toContain('BEGIN PRIVATE KEY');
    expect(await recorded('certificate.keyExported')).toMatchObject([{ site: 'default', administrator: 'admin' }]);
    expect(await refusalOf('certificates import copy web.pfx')).toContain('passphrase');
    const [copy] = await objects(`certificates import copy web.pfx ${locked}`);
    expect(copy.pem).toBe(bench.read('web.crt').toString());
  });

  test("approve a client's certificate, which is refused until then", async () => {
    bench.issue('client', { extensions: AUTHORITY });
    bench.issue('member');
    bench.write('member.crt', await quayside('certificates sign ca member.csr'));
    const connects = (name) => curl('ca.crt', '--cert', `${name}.crt`, '--key', `${name}.key`);
    await configure('tls: { clientCertificates: required }');
    await waitFor('the demand', async () => !(await curl('ca.crt')));
    expect([await connects('client'), await connects('client'), await connects('member')]).toEqual([
      false,
      false,
      true,
    ]);

    const [{ details, remoteAddress }, ...others] = await objects('certificates pending list');
    expect([details.subject.text, remoteAddress, others]).toEqual(['CN=client', '127.0.0.1', []]);
    expect(await recorded('pendingCertificate.created')).toMatchObject([{ remoteAddress }]);
    expect(await quayside(`certificates pending approve ${details.fingerprint} --name partner`)).toMatch(
      /ID +[0-9a-f-]{36}\nTrusts +this certificate alone/,
    );
    expect(await connects('client')).toBe(true);
    await quayside('certificates trusted export partner -o partner.der');
    expect(bench.read('partner.der')).toEqual(bench.certificate('client').raw);
    await quayside('certificates trusted remove partner');
    expect(await connects('client')).toBe(false);
    expect(await quayside('certificates pending remove --all')).toBe('Removed 1 pending certificate.\n');
  });

  test("keep another server's host key, and give the built-in ones back", async () => {
    const offered = async () =>
      (await objects('keys host')).map(({ algorithm, name }) => `${algorithm} ${name}`.trim());
    const isKnownBy = async (file) => {
      bench.write('known_hosts', `[127.0.0.1]:${instance.ports.sftp} ${bench.read(file).toString()}`);
      return (await sftp({ ...instance.trial, knownHosts: bench.path('known_hosts') }, 'pwd')).code === 0;
    };
    bench.write('phrase', PHRASE);
    bench.run('puttygen -t rsa -b 2048 --new-passphrase phrase -o old.ppk');
    bench.run('puttygen old.ppk -L -o old.pub');
    await quayside(`keys host import old old.ppk ${locked}`);
    await waitFor('the imported key', () => isKnownBy('old.pub'));
    expect(await offered()).toEqual(['ssh-rsa old']);
    expect(await refusalOf(`keys host import twin old.ppk ${locked}`)).toContain('ssh-rsa key is "old"');

    await quayside(
      `keys ssh generate next --type ecdsa --bits 384 --comment Zoë --host-key next --keep-built-in ${locked}`,
    );
    expect(bench.text('ssh-keygen -y -f next -P', PHRASE)).toBe(bench.read('next.pub').toString());
    expect(await offered()).toEqual(['ecdsa-sha2-nistp384 next', 'ssh-rsa old', 'ssh-ed25519', 'ecdsa-sha2-nistp256']);
    await quayside('keys host remove old');
    await quayside('keys host remove next');
    await waitFor('the imported key to go', async () => !(await isKnownBy('old.pub')));
    expect((await sftp(instance.trial, 'pwd')).code).toBe(0);
  });

  test('store a generated key, which signs a user in until it is removed', async () => {
    await quayside(`keys ssh generate id --format rfc4716 --store-as laptop ${locked}`);
    expect(await quayside('keys ssh export laptop')).toBe(bench.text('ssh-keygen -i -f id.pub'));
    bench.run('ssh-keygen -p -f id -P', PHRASE, '-N', '');
    await configure('users: [{ login: bob, storedKeys: [laptop] }]');
    await quayside('keys ssh rename laptop desk');
    const signsIn = async () =>
      (await sftp({ port: instance.ports.sftp, user: 'bob', keyFile: bench.path('id') }, 'pwd')).code === 0;
    expect(await signsIn()).toBe(true);
    await quayside('keys ssh remove desk');
    expect(await signsIn()).toBe(false);
  });

  test('a configuration file takes them all, and nothing secret comes back', async () => {
    const files = Object.fromEntries(
      ['web.pfx', 'old.ppk', 'partner.der', 'phrase'].map((name) => [name, bench.read(name)]),
    );
    const site = `tls: { certificate: filed },
      certificates: [{ name: filed, certificate: { file: web.pfx }, passphrase: { file: phrase } }],
      trustedCertificates: [{ name: filed, certificate: { file: partner.der } }],
      customHostKeys: [{ name: filed, privateKey: { file: old.ppk }, passphrase: { file: phrase } }]`;
    expect((await configure(site, files)).stdout.match(/filed/g)).toHaveLength(3);
    expect((await configure(site, files)).stdout).not.toContain('filed');
    const exported = await quayside('export');
    expect((await instance.apply(exported)).stdout).not.toContain('filed');

    const keyLine = bench.text(`openssl pkcs12 -in web.pfx -nodes -nocerts -passin pass:${PHRASE}`).split('\n').at(-5);
    const everything = exported + instance.logs() + (await quayside('audit list --json'));
    for (const secret of [PHRASE, keyLine, 'PRIVATE KEY']) expect(everything).not.toContain(secret);
  });
});
