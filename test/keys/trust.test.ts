import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { selfSign } from '@quayside/certificates';
import { CertificateService } from '@quayside/contracts/keys/v1/certificates';
import { CustomHostKeyService } from '@quayside/contracts/keys/v1/custom_host_keys';
import { KeyType } from '@quayside/contracts/keys/v1/key_types';
import { PendingCertificateService } from '@quayside/contracts/keys/v1/pending_certificates';
import { SshKeyService } from '@quayside/contracts/keys/v1/ssh_keys';
import { TrustService } from '@quayside/contracts/keys/v1/trust';
import { TrustedCertificateService } from '@quayside/contracts/keys/v1/trusted_certificates';
import { CertificateFormat } from '@quayside/contracts/keys/v1/x509';
import { service as keys } from '@quayside/keys';
import { Clock } from '@quayside/service';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { makeSshKey, requirePeers, run, startBackends } from '../support/index.ts';
import { AUTHORITY, Workbench } from './openssl.ts';

const backends = await startBackends();
afterAll(() => backends.stop());
afterEach(() => vi.restoreAllMocks());
await backends.start(keys);

const DAY = 86_400_000;
const bench = new Workbench();
const trust = backends.client('gateway', TrustService);
const resolver = backends.client('auth', TrustService);
const own = backends.adminClient(CertificateService);
const trusted = backends.adminClient(TrustedCertificateService);
const pending = backends.adminClient(PendingCertificateService);
const hasOpenSsl = requirePeers('openssl');
const daysLater = (days) => vi.spyOn(Clock.prototype, 'now').mockImplementation(() => Date.now() + days * DAY);

describe('the self-signed certificate', () => {
  const use = (host = '', site = 'a') => trust.useCertificate({ site, host });
  const namesIn = ({ chain }) => new X509Certificate(chain).subjectAltName;
  const loopback = 'DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1';

  test('is made once for a site, and follows its host', async () => {
    const [first, second] = await Promise.all([use('a.example'), use('A.example')]);
    expect([second, await use(), await use('::1')]).toEqual([first, first, first]);
    expect(namesIn(first)).toBe(`DNS:a.example, ${loopback}`);
    expect(namesIn(await use('bücher.example'))).toBe(`DNS:xn--bcher-kva.example, ${loopback}`);
    expect((await use('', 'b')).privateKey).not.toBe(first.privateKey);
  });

  test('is renewed before it ends, with the same key and names', async () => {
    const old = await use('192.0.2.7');
    daysLater(789);
    expect(await use()).toEqual(old);
    daysLater(791);
    const renewed = await use();
    const [before, after] = [old, renewed].map(({ chain }) => new X509Certificate(chain).validToDate.getTime());
    expect(before).toBeGreaterThan(Date.now() + 819 * DAY);
    expect(Math.round((after - before) / DAY)).toBe(791);
    expect([renewed.privateKey, namesIn(renewed)]).toEqual([old.privateKey, namesIn(old)]);
  });
});

describe.runIf(hasOpenSsl)("a site's own certificate", () => {
  const site = 'own';
  const add = (certificate, dryRun = false) =>
    own.createCertificate({ site, certificate: { name: 'web', ...certificate }, dryRun });
  const change = async (certificate, name = 'web') =>
    (await own.updateCertificate({ site, certificate: { name, ...certificate } })).changedFields;
  const generate = (name, more = {}) =>
    own.generateCertificate({ site, name, subject: { commonName: name }, keyType: KeyType.ECDSA, ...more });

  beforeAll(() => {
    bench.issue('issuer', { extensions: AUTHORITY, days: 90 });
    bench.issue('web', { by: 'issuer' });
    bench.issue('other', { by: 'issuer', key: 'rsa:2048' });
    bench.issue('short', { key: 'rsa:1024' });
  });

  test('is refused with the field and the cause', async () => {
    const [certificate, key] = [bench.read('web.crt'), bench.read('web.key')];
    const locked = bench.run('openssl pkcs8 -topk8 -in web.key -passout pass:right');
    for (const [given, cause] of [
      [{ privateKey: key }, 'certificate.certificate: is required'],
      [{ certificate }, 'certificate.privateKey: is required'],
      [{ certificate: key }, 'certificate.certificate: the file holds no certificate'],
      [{ certificate, privateKey: certificate }, 'certificate.privateKey: the file holds no private key'],
      [
        { certificate, privateKey: bench.read('other.key') },
        'privateKey: the private key does not fit the certificate "CN=web"',
      ],
      [{ certificate, privateKey: bench.read('other.key', 'web.key') }, 'there are 2 private keys'],
      [{ certificate, privateKey: locked, passphrase: 'wrong' }, 'certificate.privateKey: the passphrase is wrong'],
      [{ certificate: bench.read('short.crt', 'short.key') }, 'has an RSA key of 1024 bits'],
    ]) {
      await expect(add(given)).rejects.toThrow(cause);
    }
    await add({ certificate, privateKey: key }, true);
    daysLater(31);
    await expect(add({ certificate, privateKey: key })).rejects.toThrow('the certificate "CN=web" expired at');
    daysLater(-1);
    await expect(add({ certificate, privateKey: key })).rejects.toThrow('is not valid before');
    expect((await own.listCertificates({ site })).certificates).toEqual([]);
  });

  test('is served with its chain, and the same in another form is no change, even once it has expired', async () => {
    await add({ certificate: bench.read('web.crt'), privateKey: bench.read('web.key') });
    expect(await change({ chain: bench.read('issuer.crt') })).toEqual(['certificate']);
    expect(await trust.useCertificate({ site, name: 'WEB' })).toMatchObject({
      chain: bench.read('web.crt', 'issuer.crt').toString(),
      privateKey: bench.read('web.key').toString(),
    });
    await expect(trust.useCertificate({ site: 'a', name: 'web' })).rejects.toMatchObject({ code: 'notFound' });
    daysLater(31);
    const pkcs12 = bench.run('openssl pkcs12 -export -in web.crt -inkey web.key -certfile issuer.crt -passout pass:x');
    expect(await change({ certificate: pkcs12, passphrase: 'x' })).toEqual([]);
  });

  test('has its key encrypted at rest, and gives it out only under a passphrase', async () => {
    const [row] = await backends.query('SELECT spec, sealed_key FROM keys.certificates');
    expect(row.spec.toString()).toBe('\n\x03web');
    expect(row.sealed_key.includes('PRIVATE KEY')).toBe(false);
    const request = { site, name: 'web', withPrivateKey: true };
    await expect(own.exportCertificate(request)).rejects.toThrow('passphrase: a private key leaves only under');
    await expect(own.exportCertificate({ ...request, passphrase: 'short' })).rejects.toThrow('8 characters');
    const { content } = await own.exportCertificate({
      site,
      name: 'web',
      format: CertificateFormat.PKCS12,
      passphrase: 'x',
    });
    bench.write('web.p12', content);
    expect(bench.text('openssl pkcs12 -in web.p12 -nodes -passin pass:x').match(/BEGIN [A-Z ]+/g)).toEqual([
      'BEGIN CERTIFICATE',
      'BEGIN CERTIFICATE',
    ]);
  });

  test.each([
    ['rsa2048', KeyType.RSA, 2048],
    ['ecdsa521', KeyType.ECDSA, 521],
    ['ed25519', KeyType.ED25519, 0],
  ])('is generated with %s, and takes what OpenSSL makes of its request', async (name, keyType, keyBits) => {
    const subject = { commonName: '#1 "Files" \\ a+b, c', organization: 'Müller', country: 'ch', email: 'a@b.example' };
    const alternativeNames = ['*.Example.com', 'IP:2001:DB8:0::1', '192.0.2.1', 'a@b.example', 'urn:as2:acme'];
    const made = await generate(name, { subject, alternativeNames, keyType, keyBits, days: 7 });
    expect(made.certificate.details).toMatchObject({ subject: { ...subject, country: 'CH' }, keyAlgorithm: name });
    expect(Math.round((Number(made.certificate.details.notAfter.seconds) * 1000 - Date.now()) / DAY)).toBe(7);
    bench.write('made.crt', made.certificate.pem);
    bench.run('openssl verify -check_ss_sig -CAfile made.crt made.crt');

    bench.write('made.csr', made.signingRequest);
    const certificate = bench.run(
      'openssl x509 -req -in made.csr -CA issuer.crt -CAkey issuer.key -copy_extensions copy',
    );
    expect(new X509Certificate(certificate).subjectAltName).toBe(
      'DNS:*.example.com, IP Address:2001:DB8:0:0:0:0:0:1, IP Address:192.0.2.1, email:a@b.example, URI:urn:as2:acme',
    );
    await expect(change({ certificate })).rejects.toThrow('the stored private key does not fit');
    expect(await change({ certificate }, name)).toEqual(['certificate']);
    const { chain, privateKey } = await trust.useCertificate({ site, name });
    expect(chain).toBe(certificate.toString());
    expect(new X509Certificate(chain).checkPrivateKey(createPrivateKey(privateKey))).toBe(true);
  });

  test('is not generated from bad input, or over another', async () => {
    await expect(generate('x', { keyBits: 2048 })).rejects.toThrow('keyBits: expected 256 or 384 or 521');
    for (const name of ['a b', 'a.example/b', 'a.example:443', 'a.example,b.example', '']) {
      await expect(generate('x', { alternativeNames: [name] })).rejects.toThrow(`alternativeNames: "${name}" is not`);
    }
    await expect(generate('web')).rejects.toMatchObject({ code: 'alreadyExists' });
  });

  test('signs a request if it is an authority, and grants no more than names', async () => {
    const sign = (signingRequest, more = {}) => own.signCertificate({ site, name: 'ca', signingRequest, ...more });
    bench.write('ca.crt', (await generate('ca', { authority: true, days: 100 })).certificate.pem);
    const asks = '-addext basicConstraints=CA:TRUE -addext subjectAltName=DNS:partner.example';
    const request = bench.run(`openssl req -new -key other.key -subj /O=Partner/CN=partner ${asks} -outform DER`);
    const { pem, details } = await sign(request, { days: 10 });
    expect(details).toMatchObject({
      subject: { text: 'O=Partner, CN=partner' },
      alternativeNames: ['partner.example'],
      canIssue: false,
    });
    expect(details.notAfter.seconds - details.notBefore.seconds).toBe(10n * 86_400n + 3600n);
    bench.write('signed.crt', pem);
    bench.run('openssl verify -x509_strict -purpose sslclient -CAfile ca.crt signed.crt');
    expect(new X509Certificate((await sign(bench.read('web.csr'))).pem).validTo).toBe(bench.certificate('ca').validTo);

    await expect(sign(request, { days: 101 })).rejects.toThrow('days: expected at most 99');
    await expect(sign(request, { name: 'web' })).rejects.toThrow('may not issue certificates');
    await expect(sign(request.with(request.indexOf('Partner'), 0x51))).rejects.toThrow('signature is wrong');
    await expect(sign(bench.read('short.csr'))).rejects.toThrow('1024 bits');
    await expect(sign(bench.read('web.crt'))).rejects.toThrow('holds no signing request');
  });
});

describe.runIf(hasOpenSsl)("a client's certificate", () => {
  const site = 'clients';
  const check = (names, where = site) =>
    trust.checkClientCertificate({
      site: where,
      chain: names.map((name) => bench.certificate(name).raw),
      connection: { remoteAddress: names[0] },
    });
  const add = async (name, where = site, more = {}) =>
    (
      await trusted.createTrustedCertificate({
        site: where,
        trustedCertificate: { name, certificate: bench.read(`${name}.crt`), ...more },
      })
    ).trustedCertificate;
  const waiting = async (where) => (await pending.listPendingCertificates({ site: where })).pendingCertificates;

  beforeAll(async () => {
    bench.issue('root', { extensions: AUTHORITY, days: 90 });
    const constraints =
      'nameConstraints=critical,permitted;DNS:acme.example,permitted;email:acme.example,permitted;IP:192.0.2.0/255.255.255.0,excluded;DNS:x.acme.example';
    for (const [name, options] of Object.entries({
      middle: {},
      last: { extensions: 'basicConstraints=CA:TRUE,pathlen:0' },
      beyond: { by: 'last' },
      plain: { extensions: 'basicConstraints=CA:FALSE' },
      unsigning: { extensions: 'basicConstraints=CA:TRUE\nkeyUsage=digitalSignature' },
      lapsed: { days: -1 },
      bounded: { extensions: `${AUTHORITY}\n${constraints}` },
      acme: { extensions: `${AUTHORITY}\nnameConstraints=permitted;dirName:dn\n[dn]\nO=Acme` },
      namesake: { by: '', subject: '/CN=root' },
    })) {
      bench.issue(name, { by: 'root', extensions: AUTHORITY, ...options });
    }
    await add('root');
  });

  const named = (names) => ({ extensions: `subjectAltName=${names}` });
  test.each([
    ['from the authority', ['root'], {}, ''],
    ['through another', ['middle'], { key: 'ed25519' }, ''],
    [
      'with a chain out of order',
      ['last', 'namesake', 'root', 'middle'],
      { extensions: 'extendedKeyUsage=clientAuth' },
      '',
    ],
    ['within name constraints', ['bounded'], named('DNS:a.acme.example,email:a@acme.example,IP:192.0.2.9'), ''],
    ['within a subject constraint', ['acme'], { subject: '/O=ACME/CN=a' }, ''],
    ['outside a subject constraint', ['acme'], { subject: '/O=Other/CN=a' }, 'may not vouch'],
    ['for another host', ['bounded'], named('DNS:notacme.example'), 'may not vouch'],
    ['for an excluded host', ['bounded'], named('DNS:a.x.acme.example'), 'may not vouch'],
    ['for another address', ['bounded'], named('IP:192.0.3.9'), 'may not vouch'],
    ['for another mail address', ['bounded'], { subject: '/CN=a/emailAddress=a@other.example' }, 'may not vouch'],
    ["from the authority's namesake", ['namesake'], {}, 'no trusted authority'],
    ['from one that is no authority', ['plain'], {}, 'no trusted authority'],
    ['from one that may not sign', ['unsigning'], {}, 'no trusted authority'],
    ['with too long a chain', ['beyond', 'last'], {}, 'so long a chain'],
    ['from an expired authority', ['lapsed'], {}, "an authority's certificate expired"],
    ['that has expired', ['root'], { days: -1 }, 'the certificate expired'],
    ['for servers', ['root'], { extensions: 'extendedKeyUsage=serverAuth' }, 'not meant for client'],
    ['for encryption', ['root'], { extensions: 'keyUsage=keyEncipherment' }, 'not meant for signing'],
    ['with an unknown critical extension', ['root'], { extensions: '1.2.3.4=critical,DER:0500' }, 'critical extension'],
    ['signed with SHA-1', ['root'], { flags: '-sha1' }, 'weak algorithm'],
    ['with a short key', ['root'], { key: 'rsa:1024' }, '1024 bits'],
  ])('%s is judged as OpenSSL judges it', async (_, issuers, options, problem) => {
    bench.issue('client', { by: issuers[0], ...options });
    const verdict = await check(['client', ...issuers]);
    expect(verdict).toMatchObject({
      trusted: problem === '',
      certificateId: '',
      problem: expect.stringContaining(problem),
    });
    bench.write('offered.pem', bench.read(...issuers.map((name) => `${name}.crt`)));
    const args = 'verify -auth_level 2 -purpose sslclient -CAfile root.crt -untrusted offered.pem client.crt';
    expect((await run('openssl', args.split(' '), { cwd: bench.folder })).code === 0).toBe(verdict.trusted);
  });

  test('is trusted only in its site, while it is valid, and until it is removed', async () => {
    bench.issue('alice');
    const { meta } = await add('alice');
    expect(await check(['alice'])).toMatchObject({ trusted: true, certificateId: meta.id });
    expect((await check(['alice'], 'elsewhere')).trusted).toBe(false);
    await expect(add('alice', site, { name: 'twin' })).rejects.toThrow('already trusted as "alice"');
    await expect(add('plain', site, { authority: true })).rejects.toThrow('may not issue others');
    await expect(add('lapsed')).rejects.toThrow('expired');

    bench.issue('alice');
    await trusted.updateTrustedCertificate({
      site,
      trustedCertificate: { name: 'alice', certificate: bench.certificate('alice').raw },
    });
    await trusted.renameTrustedCertificate({ site, name: 'alice', newName: 'Alicia' });
    expect((await check(['alice'])).certificateId).toBe(meta.id);
    const wanted = [{ name: 'alice' }, { name: 'alicia' }, { name: meta.id }, { id: meta.id }, { id: 'alicia' }];
    const resolve = async (where) =>
      (await resolver.resolveKeys({ site: where, trustedCertificates: wanted })).trustedCertificates;
    expect(await resolve(site)).toMatchObject([1, 2, 3].map(() => ({ id: meta.id, name: 'Alicia' })));
    expect(await resolve('elsewhere')).toEqual([]);

    daysLater(31);
    expect(await check(['alice'])).toMatchObject({
      trusted: false,
      certificateId: '',
      problem: expect.stringContaining('expired'),
    });
    vi.restoreAllMocks();
    await trusted.deleteTrustedCertificate({ site, name: 'alicia' });
    expect((await check(['alice'])).trusted).toBe(false);
  });

  test('that is unknown waits once, and approving it trusts none that it issues', async () => {
    const { fingerprint256: fingerprint } = bench.issue('stranger', {
      extensions: AUTHORITY,
      subject: '/CN=$(Bob) & Co',
    });
    bench.issue('friend', { by: 'stranger' });
    await Promise.all([1, 2, 3].map(() => check(['stranger'], 'lobby')));
    expect(await waiting('lobby')).toMatchObject([
      { remoteAddress: 'stranger', pem: bench.read('stranger.crt').toString() },
    ]);
    await expect(pending.approvePendingCertificate({ site, fingerprint })).rejects.toMatchObject({ code: 'notFound' });
    const { trustedCertificate } = await pending.approvePendingCertificate({ site: 'lobby', fingerprint });
    expect(trustedCertificate.name).toMatch(/^Bob-Co-[0-9a-f]{8}$/);
    expect(await waiting('lobby')).toEqual([]);
    expect((await check(['stranger'], 'lobby')).certificateId).toBe(trustedCertificate.meta.id);
    expect((await check(['friend', 'stranger'], 'lobby')).trusted).toBe(false);
  });

  test('does not wait if it is unreadable or large, or if too many do', async () => {
    const show = (der, remoteAddress = '') =>
      trust.checkClientCertificate({ site: 'busy', chain: [der], connection: { remoteAddress } });
    expect((await show(Buffer.from('nonsense'))).problem).toBe('the certificate cannot be read');
    expect((await show(bench.issue('large', { extensions: `nsComment=${'x'.repeat(17_000)}` }).raw)).problem).toContain(
      '16 KiB',
    );
    const { privateKey } = generateKeyPairSync('ed25519');
    const showNew = async (address) => {
      const validity = { notBefore: new Date(), notAfter: new Date() };
      await show(
        (await selfSign(privateKey, { subject: { commonName: 'x' }, alternativeNames: [] }, validity)).raw,
        address,
      );
    };
    await Promise.all(Array.from({ length: 23 }, () => showNew('one')));
    expect(await waiting('busy')).toHaveLength(20);
    await Promise.all(Array.from({ length: 85 }, (_, index) => showNew(`other ${index}`)));
    expect(await waiting('busy')).toHaveLength(100);
    daysLater(31);
    await showNew('one');
    expect(await waiting('busy')).toHaveLength(1);
    expect(await backends.query("SELECT 1 FROM keys.pending_certificates WHERE site = 'busy'")).toHaveLength(1);
  });

  test('with any byte changed is refused without an error', async () => {
    const { raw } = bench.issue('whole', {
      by: 'root',
      extensions: 'subjectAltName=DNS:a.example\nextendedKeyUsage=clientAuth',
    });
    for (let at = 0; at < raw.length; at += 3) {
      const chain = [raw.with(at, raw[at] ^ 0x41), bench.certificate('middle').raw];
      expect((await trust.checkClientCertificate({ site, chain })).trusted).toBe(false);
      const asIssuer = await trust.checkClientCertificate({ site, chain: chain.toReversed() });
      expect(asIssuer.problem).toMatch(/cannot be read|not meant for signing/);
    }
  });
});

test.runIf(requirePeers('ssh-keygen'))(
  'a stored SSH key keeps its ID through a rename, and is stored once',
  async () => {
    const store = backends.adminClient(SshKeyService);
    const [first, second] = [makeSshKey().publicKey, makeSshKey('ecdsa').publicKey];
    const add = async (name, publicKey) => (await store.createSshKey({ sshKey: { name, publicKey } })).sshKey;
    const { meta, rfc4716 } = await add('one', `${first} ${'Zoë '.repeat(40)}`);
    expect(Math.max(...rfc4716.split('\n').map((line) => Buffer.byteLength(line)))).toBeLessThanOrEqual(72);
    bench.write('one.pub', rfc4716);
    expect(bench.text('ssh-keygen -i -f one.pub').trim()).toBe(first);
    await expect(add('twin', rfc4716)).rejects.toThrow('already stored as "one"');
    await expect(add('both', `${first}\n${second}`)).rejects.toThrow('there are 2 keys');
    await add('two', second);
    await expect(store.renameSshKey({ name: 'one', newName: 'TWO' })).rejects.toMatchObject({ code: 'alreadyExists' });
    await expect(store.renameSshKey({ name: 'one', newName: ' x' })).rejects.toThrow('newName: expected');
    await store.renameSshKey({ name: 'one', newName: 'first' });

    const resolve = async () => (await resolver.resolveKeys({ site: 'any', sshKeys: [{ id: meta.id }] })).sshKeys;
    const [{ name, publicKey }] = await resolve();
    expect([name, Buffer.from(publicKey).toString('base64')]).toEqual(['first', first.split(' ')[1]]);
    await store.deleteSshKey({ name: 'first' });
    await add(meta.id, first);
    expect(await resolve()).toEqual([]);
  },
);

test.runIf(requirePeers('puttygen'))(
  'a PuTTY host key is read with a comment from Windows and padded lines',
  async () => {
    const custom = backends.adminClient(CustomHostKeyService);
    const make = (name) =>
      bench.run('sh -c', `puttygen -t ed25519 -C "$(printf 'Ren\\351')" --new-passphrase phrase -o ${name}`);
    bench.write('phrase', 'right');
    for (const name of ['first.ppk', 'second.ppk']) make(name);
    const privateKey = Buffer.from(bench.read('first.ppk').toString('latin1').replaceAll('\n', ' \r\n'), 'latin1');
    const request = (more) => ({
      site: 'moved',
      customHostKey: { name: 'old', privateKey, passphrase: 'right', ...more },
    });
    await expect(custom.createCustomHostKey(request({ passphrase: 'x' }))).rejects.toThrow(
      'privateKey: the passphrase',
    );
    const { customHostKey } = await custom.createCustomHostKey(request({}));
    expect(bench.text('puttygen -l first.ppk')).toContain(customHostKey.fingerprint);
    expect((await custom.updateCustomHostKey(request({}))).changedFields).toEqual([]);
    const replaced = await custom.updateCustomHostKey(request({ privateKey: bench.read('second.ppk') }));
    expect(bench.text('puttygen -l second.ppk')).toContain(replaced.customHostKey.fingerprint);
  },
);
