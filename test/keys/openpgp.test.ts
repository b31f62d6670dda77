import { createHash, createPrivateKey, randomBytes, sign as rsaSign } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { deflateSync } from 'node:zlib';
import { decrypt, encrypt, inspectKey, sign, unlockKey, verify } from '@quayside/pgp';
import fc from 'fast-check';
import * as openpgp from 'openpgp';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { requirePeers } from '../support/index.ts';
import { GnuPg } from './gnupg.ts';

async function* chunks(bytes, size = 70_001) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const legacy = (key) => ({ ...key, allowLegacy: true });

function flip(bytes, at) {
  return Buffer.from(bytes.with(at, bytes.at(at) ^ 1));
}

function packet(tag, ...parts) {
  const body = Buffer.concat(parts);
  const header = Buffer.of(0xc0 | tag, 255, 0, 0, 0, 0);
  header.writeUInt32BE(body.length, 2);
  return Buffer.concat([header, body]);
}
const literal = (data) => packet(11, Buffer.of(0x62, 0, 0, 0, 0, 0), data);

describe.runIf(requirePeers('gpg'))('OpenPGP', () => {
  const small = Buffer.from('order,count\n17,3\n');
  const large = Buffer.concat([randomBytes(300_000), Buffer.alloc(700_000, 'abc')]);
  let gpg, ours, partner;

  async function makeKey(name, options?) {
    const fingerprint = gpg.generate(name, options);
    return load(fingerprint);
  }
  async function load(fingerprint) {
    const { key } = await unlockKey(gpg.run(`--export-secret-keys ${fingerprint}`));
    const half = await unlockKey(gpg.run(`--export ${fingerprint}`));
    return {
      key,
      allowLegacy: false,
      fingerprint,
      id: fingerprint.slice(-16),
      public: { key: half.key, allowLegacy: false },
    };
  }
  const open = (bytes, options = {}) => buffer(decrypt(chunks(bytes), { key: ours, ...options }));
  const check = (bytes, signer = partner.public, more = {}) => buffer(verify(chunks(bytes), { signer, ...more }));
  const toUs = (options = '', data = small) => gpg.run(`-r ours@ -u partner@ ${options} -e`, data);

  beforeAll(async () => {
    gpg = new GnuPg();
    ours = await makeKey('ours');
    partner = await makeKey('partner', { primary: 'rsa2048 sign', subkey: 'rsa2048' });
  });
  afterAll(() => gpg.stop());

  describe('decrypts what gpg writes', () => {
    test.each([
      '',
      '-z 0',
      '--armor',
      '--compress-algo zip',
      '--compress-algo bzip2 --bzip2-compress-level 1',
      '--throw-keyids -r partner@',
      ...['AES', 'AES192', '3DES', 'CAST5', 'BLOWFISH', 'TWOFISH'].map((name) => `--cipher-algo ${name}`),
    ])('with options %j', async (options) => {
      expect(sha256(await open(toUs(`-s ${options}`, large), { signer: partner.public }))).toBe(sha256(large));
    });

    test('to RSA and NIST keys, and when empty', async () => {
      const nist = await makeKey('nist', { primary: 'nistp256 sign', subkey: 'nistp256' });
      const sealed = gpg.run('-r partner@ -r nist@ -u nist@ -s -e', '');
      for (const key of [partner, nist]) expect(await open(sealed, { key, signer: nist.public })).toHaveLength(0);
    });

    test('in chunks of any size', async () => {
      const files = ['-a', '-z 0', '--cipher-algo CAST5', '--compress-algo bzip2'].map((each) => toUs(`-s ${each}`));
      for (const file of files) {
        for (const size of [1, 7, 64]) {
          expect(await buffer(decrypt(chunks(file, size), { key: ours, signer: partner.public }))).toEqual(small);
        }
      }
    });

    test.each([
      ['a byte-order mark and CRLF', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
      ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
      ['big-endian UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
      ['mail around it', (text) => Buffer.from(`Århus, den 3. maj\n\n${text}\n-- \nMed venlig hilsen`)],
      ['headers', (text) => Buffer.from(text.replace('\n', '\nVersion: PGP 6.5-a=b\nComment: http://example.com\n'))],
    ])('armoured, with %s', async (_, save) => {
      expect(sha256(await open(save(toUs('-a', large).toString())))).toBe(sha256(large));
    });

    test('with the padding of a fixed-block transfer', async () => {
      expect(await open(Buffer.concat([toUs(), Buffer.alloc(500), Buffer.from('\r\n')]))).toEqual(small);
    });

    test('in text mode, with the line endings that were sent', async () => {
      const plain = await open(toUs('-s --textmode'), { signer: partner.public });
      expect(plain.toString()).toBe('order,count\r\n17,3\r\n');
    });
  });

  describe('writes what gpg reads', () => {
    test.each([false, true])('encrypted to several keys and signed, armour %s', async (armor) => {
      const sealed = await buffer(
        encrypt(chunks(large), { recipients: [partner.public, ours.public], signer: ours, armor }),
      );
      expect(sealed.toString('latin1', 0, 15) === '-----BEGIN PGP ').toBe(armor);
      expect(sha256(gpg.run('-d', sealed))).toBe(sha256(large));
      expect(gpg.run('--status-fd 1 -o /dev/null --yes -d', sealed).toString()).toContain(
        `VALIDSIG ${ours.fingerprint}`,
      );
      for (const key of [ours, partner])
        expect(sha256(await open(sealed, { key, signer: ours.public }))).toBe(sha256(large));
    });

    test('signed', async () => {
      const signed = await buffer(sign(chunks(small), { signer: partner }));
      expect(gpg.run('--status-fd 1 --verify', signed).toString()).toContain(`VALIDSIG ${partner.fingerprint}`);
      expect(await check(signed)).toEqual(small);
    });

    test('but not with a public key as the signer', async () => {
      await expect(buffer(sign(chunks(small), { signer: ours.public }))).rejects.toThrow('needs the private part');
    });
  });

  describe('names the cause when a file', () => {
    test.each([
      ['is empty', () => Buffer.alloc(0), 'is empty'],
      ['is plain text', () => small, 'not OpenPGP data'],
      ['is a picture', () => Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'), 'not OpenPGP data'],
      ['is a key', () => gpg.run('-a --export ours@'), 'key, not a message'],
      ['is only signed', () => gpg.run('-s', small), 'not encrypted'],
      ['has a passphrase', () => gpg.run('--s2k-count 1024 -c', small, 'secret'), 'with a passphrase'],
      ['is cut short', () => toUs('', large).subarray(0, 200_000), 'truncated'],
      ['lacks its last byte', () => toUs().subarray(0, -1), 'truncated'],
      ['lacks the end of its armour', () => toUs('-a').subarray(0, -40), 'truncated'],
      ['has a changed bit', () => flip(toUs('', large), 100_000), 'integrity check failed'],
      ['has a changed last bit', () => flip(toUs(), -1), 'integrity check failed'],
      ['is two messages', () => Buffer.concat([toUs(), toUs()]), 'more than one'],
      ['is two armoured messages', () => Buffer.concat([toUs('-a'), toUs('-a')]), 'more than one'],
      ['uses IDEA', () => toUs('--cipher-algo IDEA'), 'IDEA'],
      ['uses Camellia', () => toUs('--cipher-algo CAMELLIA256'), 'Camellia'],
    ])('%s', async (_, make, cause) => {
      await expect(open(make())).rejects.toMatchObject({ code: 'invalid', message: expect.stringContaining(cause) });
    });

    test('is for another key', async () => {
      const sealed = gpg.run('-r partner@ -e', small);
      const [, id] = /keyid (\w+)/.exec(gpg.run('--list-packets', sealed).toString());
      await expect(open(sealed)).rejects.toThrow(`encrypted to another key (${id}), not to the key ${ours.id}`);
      await expect(open(sealed, { key: partner.public })).rejects.toThrow('only a public key');
    });

    test('is not signed as it must be', async () => {
      await expect(open(toUs(), { signer: partner.public })).rejects.toThrow('is not signed');
      await expect(open(toUs('-s'), { signer: ours.public })).rejects.toThrow(`signed by another key (${partner.id})`);
      const signed = gpg.run('-u partner@ -z 0 -s', small);
      await expect(check(flip(signed, signed.indexOf('17,3')))).rejects.toThrow('changed after it was signed');
      await expect(check(flip(signed, -1))).rejects.toThrow('is bad');
      await expect(check(gpg.run('-u partner@ -b', small))).rejects.toThrow('detached signature');
      await expect(check(gpg.run('-u partner@ --clearsign', small))).rejects.toThrow('clear-signed');
      await expect(check(toUs('-s'))).rejects.toThrow('is encrypted');
    });

    test('has unsigned data beside the signed', async () => {
      const signed = gpg.run('-u partner@ -z 0 -s', small);
      const forged = literal(Buffer.from('pay me'));
      await expect(check(Buffer.concat([signed, forged]))).rejects.toThrow('more than one');
      await expect(check(Buffer.concat([forged, signed]))).rejects.toThrow('more than one');
    });
  });

  test('one good signature among several will do, also before the data', async () => {
    expect(await check(gpg.run('-u ours@ -u partner@ -s', small))).toEqual(small);
    expect(await check(Buffer.concat([gpg.run('-u partner@ -b', small), literal(small)]))).toEqual(small);
  });

  test('no damage gives other data, or an error with no cause', async () => {
    const sealed = ['-z 0', '', '-a'].map((options) => ({
      file: toUs(`-s ${options}`),
      read: (bytes) => open(bytes, { signer: partner.public }),
    }));
    const signed = ['-z 0', '', '--compress-algo bzip2'].map((options) => ({
      file: gpg.run(`-u partner@ -s ${options}`, small),
      read: check,
    }));
    const damage = fc.tuple(fc.constantFrom(...sealed, ...signed), fc.nat(), fc.integer({ min: 0, max: 255 }));
    const property = fc.asyncProperty(damage, async ([{ file, read }, place, mask]) => {
      const at = place % file.length;
      const damaged = mask < 40 ? file.subarray(0, at) : Buffer.from(file).fill(file[at] ^ mask, at, at + 1);
      expect(await read(damaged).then(sha256, (error) => error.code ?? error)).toBeOneOf([sha256(small), 'invalid']);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  describe('old software', () => {
    /** Refused with the cause, and let through and reported with the exception. */
    async function expectException(cause, attempt) {
      await expect(attempt((key) => key)).rejects.toThrow(new RegExp(`${cause}.*allowLegacy`));
      const told = [];
      const result = await attempt(legacy, (exception) => told.push(exception));
      expect(told).toEqual([expect.stringContaining(cause)]);
      return result;
    }

    test('needs no exception for a sound file', async () => {
      const told = [];
      await open(toUs('-s'), {
        key: legacy(ours),
        signer: legacy(partner.public),
        onLegacy: (each) => told.push(each),
      });
      expect(told).toEqual([]);
    });

    test.each(['CAST5', 'AES256'])('omits the integrity packet (%s)', async (cipher) => {
      const sealed = toUs(`--rfc2440 --cipher-algo ${cipher}`, large);
      const plain = await expectException('no integrity packet', (allow, onLegacy) =>
        open(sealed, { key: allow(ours), onLegacy }),
      );
      expect(sha256(plain)).toBe(sha256(large));
    });

    test('encrypts to a signing-only key', async () => {
      const fingerprint = gpg.generate('signer', { primary: 'rsa2048 sign,encr', subkey: '' });
      const sealed = gpg.run('-r signer@ -e', small);
      gpg.run(`--command-fd 0 --edit-key ${fingerprint}`, 'change-usage\nE\nQ\nsave\n');
      const key = await load(fingerprint);
      const plain = await expectException('only for signing', (allow, onLegacy) =>
        open(sealed, { key: allow(key), onLegacy }),
      );
      expect(plain).toEqual(small);
      await expect(buffer(encrypt(chunks(small), { recipients: [legacy(key)] }))).rejects.toThrow(
        'no part that may encrypt',
      );
    });

    test.each([
      ['ElGamal', { primary: 'dsa1024 sign', subkey: 'elg1024' }],
      ['DSA', { primary: 'dsa1024 sign', subkey: '' }],
      ['RSA with only 1024 bits', { primary: 'rsa1024 sign', subkey: 'rsa1024' }],
    ])('has a key that uses %s', async (cause, kind) => {
      const key = await makeKey(`old${cause.length}`, kind);
      for (const half of [key, key.public]) {
        await expect(inspectKey(half)).rejects.toThrow(
          new RegExp(`^key: the key ${key.id} uses ${cause}.*allowLegacy`),
        );
        expect((await inspectKey(legacy(half))).fingerprint).toBe(key.fingerprint);
      }
      expect(await check(gpg.run(`-u ${key.id} -s`, small), legacy(key.public))).toEqual(small);
      if (!kind.subkey) return;
      const incoming = gpg.run(`-r ${key.id} -e`, small);
      expect(await expectException(cause, (allow, onLegacy) => open(incoming, { key: allow(key), onLegacy }))).toEqual(
        small,
      );
      const outgoing = await expectException(cause, (allow, onLegacy) =>
        buffer(encrypt(chunks(small), { recipients: [allow(key.public)], onLegacy })),
      );
      expect(gpg.run('-d', outgoing)).toEqual(small);
    });

    test('signs with SHA-1 or MD5', async () => {
      const signed = gpg.run('-u partner@ --digest-algo SHA1 -s', small);
      expect(
        await expectException('SHA-1', (allow, onLegacy) => check(signed, allow(partner.public), { onLegacy })),
      ).toEqual(small);
      await expect(check(gpg.run('-u partner@ --digest-algo MD5 -s', small), legacy(partner.public))).rejects.toThrow(
        'MD5',
      );
    });

    test('makes a version 3 signature, which gpg no longer can', async () => {
      const { publicParams, privateParams } = (await openpgp.readKey({ binaryKey: partner.key })).keyPacket;
      const signed = Buffer.concat([Buffer.of(0), Buffer.from(Math.ceil(Date.now() / 1000).toString(16), 'hex')]);
      const covered = Buffer.concat([small, signed]);
      const value = rsaSign('sha256', covered, rsaKeyOf({ ...publicParams, ...privateParams }));
      const digestStart = Buffer.from(sha256(covered), 'hex').subarray(0, 2);
      const signature = packet(
        2,
        Buffer.of(3, 5),
        signed,
        Buffer.from(partner.id, 'hex'),
        Buffer.of(1, 8),
        digestStart,
        Buffer.of(8, 0),
        value,
      );
      const file = Buffer.concat([signature, literal(small)]);
      expect(gpg.run('--status-fd 1 --verify', file).toString()).toContain('GOODSIG');
      await expect(check(file, legacy(partner.public))).rejects.toThrow('version 3 signature');
    });
  });

  describe('new software', () => {
    test('writes OCB packets', async () => {
      const session = { data: randomBytes(32), algorithm: 'aes256' };
      const encryptionKeys = await openpgp.readKey({ binaryKey: ours.public.key });
      const envelope = await openpgp.encryptSessionKey({ ...session, encryptionKeys, format: 'binary' });
      // GnuPG 2.2 reads this packet but cannot write it, so it is made here and gpg vouches for it.
      for (const data of [large, Buffer.alloc(1024 - 12)]) {
        const ocb = Object.assign(new openpgp.AEADEncryptedDataPacket(), {
          aeadAlgorithm: 2,
          packets: { write: () => ReadableStream.from([new Uint8Array(literal(data))]) },
        });
        await ocb.encrypt(9, session.data, { ...openpgp.config, aeadChunkSizeByte: data === large ? 10 : 4 });
        const body = await buffer(ocb.write());
        const sealed = Buffer.concat([envelope, packet(20, body)]);
        expect(sha256(gpg.run('-d', sealed))).toBe(sha256(data));
        expect(sha256(await open(sealed))).toBe(sha256(data));
        await expect(open(Buffer.concat([envelope, packet(20, body.subarray(0, -16))]))).rejects.toThrow('integrity');
      }
    });

    test.each([
      [4, openpgp.enums.aead.ocb],
      [6, openpgp.enums.aead.gcm],
    ])(
      'has version %i keys that ask for AEAD, and gets the classic packet',
      async (version, preferredAEADAlgorithm) => {
        const config = { aeadProtect: true, v6Keys: version === 6, preferredAEADAlgorithm };
        const { privateKey } = await openpgp.generateKey({
          userIDs: { name: 'new' },
          format: 'object',
          config,
          ...(version === 6 && { type: 'curve25519' }),
        });
        const key = { key: privateKey.write(), allowLegacy: false };
        const message = await openpgp.createMessage({ binary: large });
        const incoming = await openpgp.encrypt({
          message,
          encryptionKeys: privateKey,
          signingKeys: privateKey,
          format: 'binary',
          config,
        });
        const versionOf = async (binaryMessage) =>
          (await openpgp.readMessage({ binaryMessage })).packets.findPacket(18).version;
        expect(await versionOf(incoming)).toBe(2);
        expect(sha256(await open(incoming, { key, signer: key }))).toBe(sha256(large));

        const outgoing = await buffer(encrypt(chunks(small), { recipients: [key] }));
        expect(await versionOf(outgoing)).toBe(1);
        expect(await open(outgoing, { key })).toEqual(small);
      },
    );
  });

  describe('keys', () => {
    test('that have expired still decrypt, and do nothing else', async () => {
      const then = '--faked-system-time 20200101T000000!';
      const key = await makeKey('expired', { expiry: '1d', options: then });
      const sealed = gpg.run(`${then} -r expired@ -u expired@ -s -e`, small);
      expect((await inspectKey(key)).expiresAt).toEqual(new Date('2020-01-02'));
      expect(await open(sealed, { key })).toEqual(small);
      await expect(open(sealed, { key, signer: key })).rejects.toThrow('expired on 2020-01-02');
      await expect(inspectKey(key.public)).rejects.toThrow('expired on 2020-01-02');
    });

    test('that are revoked vouch for nothing', async () => {
      const fingerprint = gpg.generate('revoked');
      const signed = gpg.run('-u revoked@ -s', small);
      gpg.revoke(fingerprint);
      const key = await load(fingerprint);
      await expect(inspectKey(key.public)).rejects.toThrow('revoked');
      await expect(check(signed, legacy(key.public))).rejects.toThrow('revoked');
    });

    test('are not written to when they are given as a Buffer', async () => {
      const key = { key: Buffer.from(ours.key), allowLegacy: false };
      await inspectKey(key);
      expect(await open(toUs(), { key })).toEqual(small);
      expect(sha256(key.key)).toBe(sha256(ours.key));
    });

    test('whose primary key is kept elsewhere decrypt', async () => {
      const key = { ...(await unlockKey(gpg.run('--export-secret-subkeys ours@'))), allowLegacy: false };
      expect(await inspectKey(key)).toMatchObject({ hasPrivateKey: true, algorithm: 'ed25519' });
      expect(await open(toUs(), { key })).toEqual(small);
      await expect(buffer(sign(chunks(small), { signer: key }))).rejects.toThrow('needs the private part');
    });

    test.each([
      ['a byte-order mark and CRLF', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
      ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
      ['mail in a Windows code page', (text) => Buffer.from(`Åsa skrev:\n${text}\nHälsningar`, 'latin1')],
      ['quoting', (text) => Buffer.from(text.replace('\n', '\nComment: x-1\n').replace(/^/gm, '> '))],
      ['no-break spaces', (text) => Buffer.from(text.replaceAll(' ', '\u00a0'))],
      ['lines joined', (text) => Buffer.from(text.replaceAll('\n', ' '))],
      ['its public half before it', (text) => Buffer.concat([gpg.run('-a --export ours@'), Buffer.from(text)])],
    ])('are the same with %s', async (_, save) => {
      expect((await unlockKey(save(gpg.run('-a --export-secret-keys ours@').toString()))).key).toEqual(ours.key);
    });

    test.each([
      ['nothing', () => '', 'expected an OpenPGP key'],
      ['an SSH key', () => 'ssh-ed25519 AAAA', 'an SSH key'],
      ['a message', () => toUs(), 'message'],
      ['an armoured message', () => toUs('-a'), 'message'],
      ['half a key', () => gpg.run('-a --export ours@').subarray(0, 300), 'cut short'],
      ['half a binary key', () => gpg.run('--export ours@').subarray(0, -9), 'cut short'],
      ['two keys', () => gpg.run('--export ours@ partner@'), 'there are 2'],
    ])('are not %s', async (_, make, cause) => {
      await expect(unlockKey(Buffer.from(make()))).rejects.toThrow(cause);
    });
  });

  describe('streaming', () => {
    const operations = {
      decrypt: (input) => decrypt(input, { key: ours }),
      encrypt: (input) => encrypt(input, { recipients: [ours], signer: ours }),
      sign: (input) => sign(input, { signer: ours, armor: true }),
    };
    let sealed;
    beforeAll(() => {
      sealed = toUs('-z 1', randomBytes(6_000_000));
    });

    test.each(Object.keys(operations))('%s reads little ahead, and lets go of its input', async (name) => {
      let taken = 0;
      let isClosed = false;
      async function* input() {
        try {
          for await (const chunk of chunks(sealed)) {
            taken += chunk.length;
            yield chunk;
          }
        } finally {
          isClosed = true;
        }
      }
      let given = 0;
      for await (const chunk of operations[name](input())) {
        if ((given += chunk.length) < 100_000) continue;
        await new Promise((resolve) => setTimeout(resolve, 200));
        break;
      }
      expect(taken).toBeLessThan(3_000_000);
      expect(isClosed).toBe(true);
    });

    test.each(Object.keys(operations))('%s passes on a failure of its input', async (name) => {
      const failure = new Error('the disk failed');
      async function* input() {
        yield sealed.subarray(0, 1_000_000);
        throw failure;
      }
      await expect(buffer(operations[name](input()))).rejects.toBe(failure);
    });

    test('a small file cannot unpack into memory', async () => {
      const compressed = (bytes) => packet(8, Buffer.of(2), deflateSync(bytes));
      await expect(check(compressed(packet(2, Buffer.alloc(5_000_000))))).rejects.toThrow('larger than 64 KiB');
      await expect(check(compressed(compressed(compressed(literal(small)))))).rejects.toThrow('more than twice');
      const { value } = await verify(chunks(compressed(literal(Buffer.alloc(20_000_000)))), { signer: ours }).next();
      expect(value.length).toBeLessThan(1_000_000);
    });
  });
});

/** OpenPGP's u is the inverse of p, so its primes are PKCS #1's in the other order. */
function rsaKeyOf({ n, e, d, p, q, u }) {
  const number = (bytes) => BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
  const reduced = (prime) =>
    Buffer.from((number(d) % (number(prime) - 1n)).toString(16).padStart(prime.length * 2, '0'), 'hex');
  const parts = Object.entries({ n, e, d, p: q, q: p, dp: reduced(q), dq: reduced(p), qi: u });
  const jwk = Object.fromEntries(parts.map(([name, bytes]) => [name, Buffer.from(bytes).toString('base64url')]));
  return createPrivateKey({ key: { kty: 'RSA', ...jwk }, format: 'jwk' });
}
