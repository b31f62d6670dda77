import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HostKeyService } from '@quayside/contracts/keys/v1/host_keys';
import { PgpKeyService } from '@quayside/contracts/keys/v1/pgp_keys';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { service as keys } from '@quayside/keys';
import { Clock, Peers, Settings } from '@quayside/service';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { claimPortOffset, requirePeers, run, startBackends, temporaryFolder } from '../support/index.ts';
import { GnuPg } from './gnupg.ts';

const backends = await startBackends();
afterAll(() => backends.stop());
let running = await backends.start(keys);

const site = 'default';
const masterKeyFile = backends.environment.QUAYSIDE_MASTER_KEY_FILE;
const secrets = backends.client('rules', SecretService);
const plaintext = new TextEncoder().encode('hunter2');
const seal = async (client = secrets) => (await client.seal({ context: 'erp', plaintext })).sealed;
const open = async (sealed, client = secrets, context = 'erp') =>
  Buffer.from((await client.open({ context, sealed })).plaintext).toString();

/** Another keys service on the same database, and a way to call it. */
async function startReplica(environment = {}) {
  const claim = await claimPortOffset();
  const own = { ...backends.environment, ...environment, QUAYSIDE_PORT_OFFSET: String(claim.offset) };
  const replica = await backends.start(keys, own);
  return (caller, service) => {
    const peers = new Peers(new Settings(caller, own));
    onTestFinished(async () => {
      peers.onApplicationShutdown();
      await replica.stop();
      claim.release();
    });
    return peers.client(service);
  };
}

describe('a secret', () => {
  test('opens only for the service and the context that sealed it', async () => {
    const sealed = await seal();
    expect(await open(sealed)).toBe('hunter2');
    expect(await seal()).not.toEqual(sealed);
    await expect(open(sealed, secrets, 'other')).rejects.toMatchObject({ code: 'invalid' });
    await expect(open(sealed, backends.client('audit', SecretService))).rejects.toMatchObject({ code: 'invalid' });
  });

  test('does not open with any byte changed or missing', async () => {
    const sealed = await seal();
    for (const at of sealed.keys()) {
      await expect(open(sealed.with(at, sealed[at] ^ 1))).rejects.toMatchObject({ code: 'invalid' });
      await expect(open(sealed.subarray(0, at))).rejects.toMatchObject({ code: 'invalid' });
    }
  });
});

test.runIf(requirePeers('ssh-keygen'))(
  'host keys are made once by replicas that race, and OpenSSH reads them',
  async () => {
    const clients = [backends.client('gateway', HostKeyService), (await startReplica())('gateway', HostKeyService)];
    const [first, second] = await Promise.all(
      clients.map((client) => client.useHostKeys({ site }, { timeoutMs: 50_000 })),
    );
    expect(second).toEqual(first);
    const { hostKeys } = await backends.adminClient(HostKeyService).listHostKeys({ site });
    expect(hostKeys.map(({ algorithm }) => algorithm)).toEqual(['ssh-ed25519', 'ecdsa-sha2-nistp256', 'ssh-rsa']);
    const file = join(temporaryFolder(), 'key');
    for (const [index, bits] of [256, 256, 3072].entries()) {
      writeFileSync(file, first.privateKeys[index], { mode: 0o600 });
      expect((await run('ssh-keygen', ['-lf', file])).stdout).toContain(`${bits} ${hostKeys[index].fingerprint}`);
    }
  },
);

describe.runIf(requirePeers('gpg'))('the keyring', () => {
  const keyring = backends.adminClient(PgpKeyService);
  const add = async (pgpKey, dryRun = false) => (await keyring.createPgpKey({ site, pgpKey, dryRun })).pgpKey;
  const change = async (pgpKey, more = {}) => (await keyring.updatePgpKey({ site, pgpKey, ...more })).changedFields;
  const use = (name) => backends.client('rules', PgpKeyService).usePgpKey({ site, name });
  const passphrase = 'sésame ouvre';
  let gpg, fingerprint;
  const exported = (options = '') => gpg.run(`${options} --export-secret-keys intake@`, '', passphrase);

  beforeAll(() => {
    gpg = new GnuPg();
    fingerprint = gpg.generate('intake', { passphrase, expiry: '1y' });
    gpg.generate('old', { primary: 'dsa1024 sign', subkey: 'elg1024' });
  });
  afterAll(() => gpg.stop());

  test('names the field at fault, also in a dry run', async () => {
    await expect(add({ name: 'intake' }, true)).rejects.toThrow('pgpKey.key: is required');
    await expect(add({ name: 'intake', key: exported() }, true)).rejects.toThrow('pgpKey.passphrase: is required');
    await expect(add({ name: 'intake', key: exported(), passphrase: 'x' })).rejects.toThrow(
      'pgpKey.passphrase: does not unlock',
    );
    await add({ name: 'intake', key: exported(), passphrase }, true);
    expect((await keyring.listPgpKeys({ site })).pgpKeys).toEqual([]);
  });

  test('describes a key, and gives its private part only to rules', async () => {
    const added = await add({ name: 'intake', key: exported('--armor'), passphrase });
    expect(added).toMatchObject({
      fingerprint,
      userIds: ['intake@example.com'],
      algorithm: 'ed25519',
      hasPrivateKey: true,
    });
    expect(added.expiresAt.seconds - added.keyCreatedAt.seconds).toBe(365n * 86_400n);
    expect([added.key, added.passphrase]).toEqual([undefined, undefined]);
    expect(gpg.run('--with-colons --show-keys', added.publicKey).toString()).toMatch(
      new RegExp(`^pub:.*\\nfpr:+${fingerprint}`),
    );
    const packets = gpg.run('--list-packets', (await use('INTAKE')).key).toString();
    expect(packets).toContain('secret sub key');
    expect(packets).not.toContain('protect');
  });

  test('takes the same key again, or an export of it, as no change', async () => {
    expect(await change({ name: 'intake', key: exported(), passphrase })).toEqual([]);
    const { pgpKey } = await keyring.getPgpKey({ site, name: 'intake' });
    expect(await change(pgpKey)).toEqual([]);
    expect(await change({ name: 'intake', description: 'Orders' })).toEqual(['description']);
    expect((await keyring.getPgpKey({ site, name: 'intake' })).pgpKey).toMatchObject({
      fingerprint,
      userIds: pgpKey.userIds,
    });
  });

  test('does not lose a private key to its public half, or to a cleared field', async () => {
    await expect(change({ name: 'intake', key: gpg.run('--export intake@') })).rejects.toThrow('would be lost');
    await expect(change({ name: 'intake' }, { updateMask: { paths: ['key'] } })).rejects.toThrow('is required');
  });

  test('does not fail an unchanged key that has expired since', async () => {
    const key = gpg.run('--export intake@');
    await add({ name: 'partner', key });
    const clock = vi.spyOn(running.get(Clock), 'now').mockReturnValue(Date.now() + 400 * 86_400_000);
    onTestFinished(() => clock.mockRestore());
    expect(await change({ name: 'partner', key })).toEqual([]);
    await expect(add({ name: 'late', key })).rejects.toThrow('expired on');
  });

  test('holds a legacy key only with its exception', async () => {
    const key = gpg.run('--export old@');
    await expect(change({ name: 'partner', key })).rejects.toThrow(/pgpKey.key: .*ElGamal.*allowLegacy/);
    expect(await change({ name: 'partner', key, allowLegacy: true })).toEqual(['allowLegacy', 'key']);
    expect((await use('partner')).allowLegacy).toBe(true);
    expect((await keyring.getPgpKey({ site, name: 'partner' })).pgpKey.algorithm).toBe('dsa1024');
    await expect(change({ name: 'partner', allowLegacy: false })).rejects.toThrow('ElGamal');
  });

  test("does not open a key that was moved to another key's row", async () => {
    await backends.query(
      `UPDATE keys.pgp_keys SET sealed_key = (SELECT sealed_key FROM keys.pgp_keys WHERE key = 'intake')`,
    );
    await expect(use('partner')).rejects.toThrow('cannot be opened');
  });
});

describe('the master key', () => {
  const old: string = readFileSync(masterKeyFile, 'utf8');
  const fresh = `${randomBytes(32).toString('base64')}\n`;
  const fileWith = (text) => {
    const path = join(temporaryFolder(), 'master.key');
    writeFileSync(path, text);
    return { QUAYSIDE_MASTER_KEY_FILE: path };
  };
  const dataKeys = () => backends.query('SELECT * FROM keys.data_keys ORDER BY id');

  test.each([
    ['wrong', () => fileWith(fresh), 'No key in the master key file'],
    ['empty', () => fileWith('\n'), 'holds no key'],
    ['damaged', () => fileWith(`${fresh}${old.slice(5)}`), 'line 2 is not 32 bytes'],
    ['missing', () => ({ QUAYSIDE_MASTER_KEY_FILE: '/nonexistent' }), 'Cannot read QUAYSIDE_MASTER_KEY_FILE'],
  ])('stops the service and changes nothing when it is %s', async (_, environment, cause) => {
    const before = await dataKeys();
    const claim = await claimPortOffset();
    onTestFinished(() => claim.release());
    const own = { ...environment(), QUAYSIDE_PORT_OFFSET: String(claim.offset) };
    await expect(backends.start(keys, own)).rejects.toThrow(cause);
    expect(await dataKeys()).toEqual(before);
  });

  test('is rotated by a new first line, while another replica runs on', async () => {
    const before = await seal();
    const replica = await startReplica(fileWith(`\uFEFF# rotated\r\n${fresh}${old}`));
    const after = await seal(replica('rules', SecretService));
    await expect(open(after)).rejects.toMatchObject({ code: 'unavailable' });
    const meanwhile = await seal();
    writeFileSync(masterKeyFile, fresh);
    expect(await open(after)).toBe('hunter2');

    await running.stop();
    await expect(backends.start(keys, fileWith(old))).rejects.toThrow('No key in the master key file');
    running = await backends.start(keys);
    for (const sealed of [before, meanwhile, after]) expect(await open(sealed)).toBe('hunter2');
    expect(await dataKeys()).toHaveLength(2);
  });
});
