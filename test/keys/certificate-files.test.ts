import { createPrivateKey } from 'node:crypto';
import { chainFor, detailsOf, exportCertificate, readCertificateFile, soleCertificate } from '@quayside/certificates';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { requirePeers } from '../support/index.ts';
import { AUTHORITY, Workbench } from './openssl.ts';

const bench = new Workbench();
const passphrase = 'sésame-ouvre';
const out = `-passout pass:${passphrase}`;
const keyOf = (name) => createPrivateKey(bench.read(`${name}.key`));
const namesOf = (chain) => chain.map(({ subject }) => subject.slice(3));

function expectWhole(file, name, phrase?) {
  const { keys, certificates } = readCertificateFile(file, phrase);
  expect(keys.map((key) => key.equals(keyOf(name)))).toEqual([true]);
  expect(namesOf(chainFor(keys[0], certificates, Date.now()))).toEqual([name, 'middle', 'root']);
}

describe.runIf(requirePeers('openssl', 'keytool'))('certificate files', () => {
  beforeAll(() => {
    bench.issue('root', { extensions: AUTHORITY });
    bench.issue('middle', { by: 'root', extensions: AUTHORITY });
    for (const [name, key] of Object.entries({ rsa: 'rsa:2048', ec: 'ec', ed: 'ed25519' }))
      bench.issue(name, { by: 'middle', key });
    bench.write('chain.pem', bench.read('root.crt', 'middle.crt'));
  });
  const pkcs12 = (name, flags) =>
    bench.run(`openssl pkcs12 -export -in ${name}.crt -inkey ${name}.key -certfile chain.pem ${flags}`);

  test('PEM is sorted out in any order, with strangers and repeats', () => {
    const files = ['rsa.key', 'rsa.crt', 'middle.crt', 'root.crt', 'root.crt', 'ec.crt', 'rsa.csr'];
    const orders = fc.shuffledSubarray(files, { minLength: files.length });
    fc.assert(
      fc.property(orders, (order) => expectWhole(bench.read(...order), 'rsa')),
      { seed: 1, numRuns: 20 },
    );
  });

  test.each(
    Object.entries({
      'CRLF and a mark': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
      'UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
      'one line': (text) => text.replaceAll('\n', ' '),
      'no line breaks': (text) => text.replaceAll('\n', ''),
      'a JSON string': (text) => JSON.stringify(text),
      'a quoted mail in Latin-1': (text) => Buffer.from(`René wrote:\n${text.replace(/^/gm, '> ')}`, 'latin1'),
      'indented with no-break spaces': (text) => text.replace(/^/gm, '\u00a0\u00a0'),
      "a word processor's dashes": (text) => text.replaceAll('-----', '—–'),
    }),
  )('PEM as %s', (_, change) => {
    expectWhole(Buffer.from(change(bench.read('ec.key', 'ec.crt', 'chain.pem').toString())), 'ec');
  });

  test.each([
    ['rsa', 'rsa -traditional'],
    ['rsa', 'rsa -traditional -outform DER'],
    ['ec', 'ec -outform DER'],
    ['ed', 'pkey -outform DER'],
    ['rsa', `rsa -traditional -aes256 ${out}`],
    ['rsa', `rsa -traditional -des3 ${out}`],
    ['rsa', `rsa -traditional -des -provider legacy -provider default ${out}`],
    ['ec', `ec -aes128 ${out}`],
    ['ed', `pkcs8 -topk8 ${out}`],
    ['ec', `pkcs8 -topk8 -outform DER ${out}`],
    ['rsa', `pkcs8 -topk8 -v2 des3 -v2prf hmacWithSHA1 ${out}`],
    ['ec', `pkcs8 -topk8 -scrypt ${out}`],
    ['ec', `pkcs8 -topk8 -v1 PBE-SHA1-3DES ${out}`],
    ['ec', `pkcs8 -topk8 -v1 PBE-MD5-DES -provider legacy -provider default ${out}`],
  ])('an %s key from "openssl %s"', (name, command) => {
    const file = bench.run(`openssl ${command} -in ${name}.key`);
    expect(readCertificateFile(file, passphrase).keys[0].equals(keyOf(name))).toBe(true);
    if (!command.includes(out)) return;
    expect(() => readCertificateFile(file, 'other')).toThrow('the passphrase is wrong');
    expect(() => readCertificateFile(file)).toThrow('no passphrase was given');
  });

  test.each([
    ['OpenSSL 3', 'rsa', ''],
    ['OpenSSL 3', 'ed', '-macalg sha512'],
    ['OpenSSL 1', 'ec', '-legacy'],
    [
      'Windows',
      'rsa',
      '-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1 -iter 2000 -LMK -keyex -CSP Microsoft',
    ],
    ['old software', 'rsa', '-legacy -certpbe PBE-SHA1-RC2-128 -keypbe PBE-SHA1-2DES -nomaciter'],
    ['a writer with no MAC', 'ec', '-nomac'],
    ['a writer with no encryption', 'ec', '-certpbe NONE -keypbe NONE'],
  ])('PKCS#12 as %s has it, with an %s key', (_, name, flags) => {
    const file = pkcs12(name, `${flags} ${out}`);
    expectWhole(file, name, passphrase);
    expect(() => readCertificateFile(file, 'other')).toThrow('the passphrase is wrong');
    expectWhole(pkcs12(name, `${flags} -passout pass:`), name);
  });

  test('PKCS#12 with the passphrase as OpenSSL 1.0 took it, and as base64', () => {
    const file = pkcs12('ec', `-legacy -passout pass:${Buffer.from(passphrase).toString('latin1')}`);
    expectWhole(Buffer.from(file.toString('base64')), 'ec', passphrase);
  });

  test.each(['', '-J-Dkeystore.pkcs12.legacy'])('PKCS#12 from keytool %s', (flag) => {
    const store = `-keystore java${flag.length}.p12 -storepass changeit ${flag}`;
    bench.run(`keytool -genkeypair -keyalg EC -dname CN=java ${store}`);
    const { keys, certificates } = readCertificateFile(bench.read(`java${flag.length}.p12`), 'changeit');
    expect(namesOf(chainFor(keys[0], certificates, Date.now()))).toEqual(['java']);
  });

  test('certificates in DER, in PKCS#7 and with what OpenSSL writes around them', () => {
    const read = (file) => namesOf(readCertificateFile(file).certificates);
    const der = (name) => bench.certificate(name).raw;
    expect(read(Buffer.concat([der('rsa'), der('middle'), Buffer.from('\r\n')]))).toEqual(['rsa', 'middle']);
    expect(read(bench.run('openssl x509 -in ec.crt -text -addtrust clientAuth'))).toEqual(['ec']);
    for (const form of ['PEM', 'DER']) {
      expect(read(bench.run(`openssl crl2pkcs7 -nocrl -certfile chain.pem -outform ${form}`))).toEqual([
        'root',
        'middle',
      ]);
    }
    const indefinite = bench.run(
      'openssl cms -sign -stream -nodetach -outform DER -in ec.ext -signer ec.crt -inkey ec.key',
    );
    expect(read(indefinite)).toEqual(['ec']);
  });

  test('what is not a certificate is named', () => {
    const pem = bench.read('ec.crt', 'chain.pem');
    for (const [file, cause] of [
      [Buffer.from('\n'), 'empty'],
      [Buffer.from('<html>Not found</html>'), 'not a certificate or key'],
      [pem.subarray(0, -60), 'cut short'],
      [pem.subarray(60), 'cut short'],
      [bench.certificate('ec').raw.subarray(0, -1), 'cut short'],
      [bench.read('ec.csr'), 'signing request'],
      [bench.run('openssl req -in ec.csr -outform DER'), 'signing request'],
      [bench.run('openssl pkey -in ec.key -pubout -outform DER'), 'public key'],
      [Buffer.from('ssh-ed25519 AAAAC3Nz me@host'), 'SSH key'],
      [Buffer.from('feedfeed00000002', 'hex'), 'keytool -importkeystore'],
    ]) {
      expect(() => readCertificateFile(file)).toThrow(cause);
    }
  });

  test('a file with a changed byte is read or refused, and nothing else', () => {
    const files = [
      pkcs12('ec', '-legacy -iter 1 -nomac -passout pass:x'),
      bench.certificate('ec').raw,
      bench.read('ec.key'),
    ];
    const outcomeOf = (file, at, byte) => {
      try {
        return readCertificateFile(file.with(at % file.length, byte), 'x') && 'read';
      } catch (error) {
        return error.code;
      }
    };
    const changes = [fc.constantFrom(...files), fc.nat(), fc.nat(255)] as const;
    fc.assert(
      fc.property(...changes, (...change) => {
        expect(['read', 'invalid']).toContain(outcomeOf(...change));
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test("a file to be trusted is about one certificate: a holder's own, or the only one", () => {
    const sole = (...names) => soleCertificate(readCertificateFile(bench.read(...names))).subject;
    expect(sole('chain.pem', 'ec.crt')).toBe('CN=ec');
    expect(sole('root.crt', 'root.crt')).toBe('CN=root');
    expect(() => sole('chain.pem')).toThrow('holds 2 certificates');
    expect(() => sole('ec.crt', 'rsa.crt')).toThrow('holds 2 certificates');
    expect(() => sole('ec.crt', 'ec.key')).toThrow('private key');
  });

  test('details are those that OpenSSL shows', () => {
    const subject = '/C=CH/O=Müller, Söhne/OU=EDI/OU=B2B/CN=files.example';
    const details = detailsOf(
      bench.issue('swiss', { by: 'root', subject, extensions: 'subjectAltName=DNS:a.example,IP:::1' }),
    );
    expect(details).toMatchObject({
      subject: { country: 'CH', organization: 'Müller, Söhne', unit: 'EDI, B2B', commonName: 'files.example' },
      issuer: { text: 'CN=root' },
      alternativeNames: ['a.example', '::1'],
      keyAlgorithm: 'ecdsa256',
      canIssue: false,
    });
    const shown = bench
      .text('openssl x509 -in swiss.crt -noout -serial -fingerprint -sha256')
      .replaceAll(':', '')
      .toLowerCase();
    expect(shown).toBe(`serial=${details.serialNumber}\nsha256 fingerprint=${details.fingerprint}\n`);
  });

  describe('an export', () => {
    const write = (format, name, more = {}) => {
      const chain = [name, 'middle', 'root'].map((each) => bench.certificate(each));
      const { content, encryptedKey = '' } = exportCertificate({
        format,
        chain,
        name: 'files',
        key: keyOf(name),
        passphrase,
        ...more,
      });
      bench.write('out', content);
      bench.write('out.key', encryptedKey);
    };

    test.each([
      ['pem', 'rsa', 'storeutl -certs', 'PEM'],
      ['der', 'ec', 'x509 -inform DER -in', 'DER'],
      ['pkcs7', 'ed', 'pkcs7 -inform DER -print_certs -in', 'PEM'],
    ])('as %s is read by OpenSSL and keytool', (format, name, command, keyForm) => {
      write(format, name);
      const expected = format === 'der' ? [name] : [name, 'middle', 'root'];
      expect(namesOf(readCertificateFile(bench.run(`openssl ${command} out`)).certificates)).toEqual(expected);
      expect(bench.text('keytool -printcert -file out').match(/(?<=Owner: CN=)\w+/g)).toEqual(expected);
      const key = bench.run(`openssl pkcs8 -in out.key -inform ${keyForm} -passin pass:${passphrase}`);
      expect(key).toEqual(bench.read(`${name}.key`));
    });

    test('as PKCS#12 is read by OpenSSL and keytool', () => {
      write('pkcs12', 'ec');
      expectWhole(bench.run(`openssl pkcs12 -in out -nodes -passin pass:${passphrase}`), 'ec');
      write('pkcs12', 'rsa', { passphrase: 'changeit' });
      expect(bench.text('keytool -list -v -keystore out -storepass changeit')).toMatch(
        /files[^]*PrivateKeyEntry\n.*length: 3/,
      );
      expect(bench.text('keytool -certreq -alias files -keystore out -storepass changeit')).toContain('REQUEST');
      write('pkcs12', 'rsa', { passphrase: 'changeit', key: undefined });
      expect(bench.text('keytool -list -keystore out -storepass changeit')).toMatch(/files,.*trustedCertEntry/);
    });
  });
});
