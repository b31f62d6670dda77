import { execFileSync } from 'node:child_process';
import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QuaysideError } from '@quayside/errors';
import fc from 'fast-check';
import ssh2 from 'ssh2';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { generateHostKeys, parseHostKeys, parsePublicKeys, readPrivateKey } from './index.ts';
import { toOpenSsh } from './openssh-private.ts';

const folder = mkdtempSync(join(tmpdir(), 'ssh-keys-'));
afterAll(() => rmSync(folder, { recursive: true }));
const run = (command, ...args) => execFileSync(command, args, { cwd: folder, encoding: 'utf8', stdio: 'pipe' });
const read = (name) => readFileSync(join(folder, name), 'utf8');
const write = (name, text) => writeFileSync(join(folder, name), text, { mode: 0o600 });
const fingerprint = (name) => run('ssh-keygen', '-lf', name).split(' ')[1];
const fingerprints = (text) => parsePublicKeys(text).map((key) => key.fingerprint);
const keygen = (name, ...args) => run('ssh-keygen', '-q', '-f', name, '-N', '', '-C', 'Zoë at work', ...args);

const TYPES = {
  ed25519: ['-t', 'ed25519'],
  p256: ['-t', 'ecdsa'],
  p521: ['-t', 'ecdsa', '-b', '521'],
  rsa: ['-t', 'rsa', '-b', '2048'],
};

function expectWorkingKey({ privateKey, publicKey }) {
  const signature = ssh2.utils.parseKey(privateKey).sign('message');
  expect(ssh2.utils.parseKey(publicKey.line).verify('message', signature)).toBe(true);
}

describe('with keys from ssh-keygen', () => {
  beforeAll(() => {
    for (const [name, args] of Object.entries(TYPES)) keygen(name, ...args);
    write('phrase', 'pässword');
  });

  describe.each(Object.keys(TYPES))('%s', (name) => {
    test('reads the line, with its comment', () => {
      const line = read(`${name}.pub`).trim();
      expect(parsePublicKeys(`\uFEFF# ours\r\n\r\n  ${line}\r\n`)).toMatchObject([
        { line, comment: 'Zoë at work', fingerprint: fingerprint(name) },
      ]);
    });

    test('joins a line wrapped at any width', () => {
      const [type, base64] = read(`${name}.pub`).split(' ');
      const expected = { fingerprint: fingerprint(name), comment: 'me@here' };
      for (let width = 20; width < 90; width++) {
        const wrapped = `${type}\n${base64.replace(new RegExp(`.{1,${width}}`, 'g'), '$&\n').trim()} me@here\n`;
        expect(parsePublicKeys(wrapped + wrapped)).toMatchObject([expected, expected]);
      }
    });

    test('reads RFC 4716', () => {
      const text = run('ssh-keygen', '-ef', name).replace(/Comment:.*/, 'x-a: b\\\nc\nComment: "one \\\ntwo"');
      expect(parsePublicKeys(text)).toMatchObject([{ fingerprint: fingerprint(name), comment: 'one two' }]);
    });

    test('refuses the key cut at any place', () => {
      const line = read(`${name}.pub`).split(' ', 2).join(' ').replace(/=+$/, '');
      for (let end = line.indexOf(' '); end < line.length; end++) {
        expect(() => parsePublicKeys(line.slice(0, end))).toThrow(/damaged or cut/);
      }
    });

    test('reads the private key, however its lines end', () => {
      for (const ending of ['\n', '\r\n', ' ']) {
        const key = readPrivateKey(read(name).replaceAll('\n', ending), 'not needed');
        expect(key.publicKey.fingerprint).toBe(fingerprint(name));
        expectWorkingKey(key);
      }
    });

    test.each(['RFC4716', 'PEM', 'PKCS8'])('reads the private key encrypted as %s', (format) => {
      write('locked', read(name));
      run('ssh-keygen', '-p', '-a', '1', '-f', 'locked', '-m', format, '-N', 'pässword');
      expect(readPrivateKey(read('locked'), 'pässword').publicKey.fingerprint).toBe(fingerprint(name));
      expect(() => readPrivateKey(read('locked'))).toThrow(/no passphrase was given/);
      expect(() => readPrivateKey(read('locked'), 'other')).toThrow(/passphrase .* is wrong/);
    });

    test.each([2, 3])('reads what PuTTY saves, PPK version %i', (version) => {
      run('puttygen', name, '--ppk-param', `version=${version}`, '-o', 'open.ppk');
      run(
        'puttygen',
        name,
        '--ppk-param',
        `version=${version},passes=1`,
        '--new-passphrase',
        'phrase',
        '-P',
        '-o',
        'locked.ppk',
      );
      for (const key of [
        readPrivateKey(read('open.ppk')),
        readPrivateKey(read('locked.ppk').replaceAll('\n', '\r\n'), 'pässword'),
      ]) {
        expect(key.publicKey.fingerprint).toBe(fingerprint(name));
        expectWorkingKey(key);
      }
      expect(() => readPrivateKey(read('locked.ppk'))).toThrow(/no passphrase was given/);
      expect(() => readPrivateKey(read('locked.ppk'), 'other')).toThrow(/passphrase .* is wrong/);
      expect(fingerprints(run('puttygen', 'open.ppk', '-O', 'public'))).toEqual([fingerprint(name)]);
      expect(() => parsePublicKeys(read('open.ppk'))).toThrow(/PuTTY private key/);
    });
  });

  test('reads several formats in one text', () => {
    const pem = (name, format) => run('ssh-keygen', '-ef', name, '-m', format);
    const text = pem('rsa', 'PEM') + read('ed25519.pub') + pem('p256', 'PKCS8');
    expect(fingerprints(text)).toEqual(['rsa', 'ed25519', 'p256'].map(fingerprint));
  });

  test('names the cause of each refusal', () => {
    keygen('short', '-t', 'rsa', '-b', '1024');
    run('ssh-keygen', '-s', 'rsa', '-I', 'id', 'ed25519.pub');
    const dsa = generateKeyPairSync('dsa', { modulusLength: 1024 }).publicKey.export({ type: 'spki', format: 'pem' });
    const good = read('ed25519.pub');
    expect(() => parsePublicKeys(read('rsa'))).toThrow(/this is a private key/);
    expect(() => parsePublicKeys(good + read('short.pub'))).toThrow(/^line 2: this RSA key has 1024 bits/);
    expect(() => parsePublicKeys(dsa)).toThrow(/DSA keys are too weak/);
    expect(() => parsePublicKeys(read('ed25519-cert.pub'))).toThrow(/certificates are not supported/);
    expect(() => parsePublicKeys('sk-ssh-ed25519@openssh.com AAAAGnNr')).toThrow(/security-key/);
    expect(() => parsePublicKeys(`from="10.0.0.1",no-pty ${good}`)).toThrow(/would not be enforced/);
    expect(() => parsePublicKeys(`restrict\n${good}`)).toThrow(/^line 1: this is not an SSH public key/);
    expect(() => parsePublicKeys('# nothing\n')).toThrow(/no SSH public key/);
    expect(() => readPrivateKey(good)).toThrow(/this is a public key/);
    expect(() => readPrivateKey(read('rsa').slice(0, 500))).toThrow(/damaged or cut/);
  });

  test('reads a trust list', () => {
    const text = [
      '# host:22 SSH-2.0-OpenSSH_9.2',
      `[ssh-host.example]:2222,10.0.0.1 ${read('ed25519.pub')}`,
      `|1|c2FsdA==|aGFzaA== ${read('p256.pub')}`,
      run('ssh-keygen', '-lf', 'rsa'),
      `${fingerprint('p521')}=`,
    ].join('\n');
    expect(parseHostKeys(text)).toEqual([
      { algorithm: 'ssh-ed25519', fingerprint: fingerprint('ed25519') },
      { algorithm: 'ecdsa-sha2-nistp256', fingerprint: fingerprint('p256') },
      { fingerprint: fingerprint('rsa') },
      { fingerprint: fingerprint('p521') },
    ]);
    expect(() => parseHostKeys(`@revoked * ${read('rsa.pub')}`)).toThrow(/@revoked/);
    expect(() => parseHostKeys(run('ssh-keygen', '-E', 'md5', '-lf', 'rsa'))).toThrow(/MD5/);
    expect(() => parseHostKeys('SHA256:short')).toThrow(/43 characters/);
  });

  test('a changed text is read or refused, and never crashes a reader', () => {
    const texts = [read('p256.pub'), read('ed25519'), run('ssh-keygen', '-ef', 'rsa')];
    const change = fc.tuple(fc.constantFrom(...texts), fc.nat(400), fc.nat(9), fc.string());
    const readers = fc.constantFrom(parsePublicKeys, parseHostKeys, readPrivateKey);
    const property = fc.property(change, readers, ([text, at, cut, added], reader) => {
      try {
        return Boolean(reader(text.slice(0, at) + added + text.slice(at + cut)));
      } catch (error) {
        return error instanceof QuaysideError;
      }
    });
    expect(fc.check(property, { seed: 1, numRuns: 1000 }).counterexample).toBeNull();
  });

  test('makes host keys that OpenSSH and ssh2 read', async () => {
    const keys = await generateHostKeys();
    expect(keys.map((key) => key.publicKey.algorithm)).toEqual(['ssh-ed25519', 'ecdsa-sha2-nistp256', 'ssh-rsa']);
    for (const key of keys) {
      write('host', key.privateKey);
      expect(run('ssh-keygen', '-yf', 'host').trim()).toBe(key.publicKey.line);
      expectWorkingKey(key);
    }
  });
});

test('an Ed25519 key whose public half starts with a zero works in ssh2', () => {
  const pkcs8Prefix = Buffer.from('302e020100300506032b657004220420', 'hex');
  for (let seed = 0; ; seed++) {
    const der = Buffer.concat([pkcs8Prefix, Buffer.from(String(seed).padStart(32, '\0'))]);
    const key = toOpenSsh(createPrivateKey({ key: der, format: 'der', type: 'pkcs8' }));
    if (key.publicKey.blob.at(-32) !== 0) continue;
    expectWorkingKey(key);
    expect(readPrivateKey(key.privateKey).publicKey).toEqual(key.publicKey);
    return;
  }
});
