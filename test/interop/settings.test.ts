import { once } from 'node:events';
import { existsSync, utimesSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { NameEncoding } from '@quayside/contracts/admin/v1/listeners';
import { SshSignIn } from '@quayside/contracts/auth/v1/settings';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PacketType } from '../../libs/sftp/src/packet-types.ts';
import { connectSsh, RawClient } from '../../libs/sftp/src/testing/raw-client.ts';
import { faultyStorage, makeSshKey, requirePeers, run, sftp, waitFor } from '../support/index.ts';
import { PASSWORD, startSite } from './site.ts';

const storage = faultyStorage();
const site = await startSite(['ada', 'both', 'half', 'idle', 'slow', 'one'], {
  env: { ...storage.env, TZ: 'Asia/Kolkata' },
});
const { api, port } = site;
const succeeded = { code: 0, stderr: '' };
const setAccount = (login: string, settings) => api.user.updateUser({ site: 'default', user: { login, settings } });
const scp = (user: string, ...words: string[]) => site.openSsh('scp', user, ['-O', ...words]);

function greet(localAddress = '127.0.0.1') {
  const socket = connect({ port, host: '127.0.0.1', localAddress }).on('error', () => undefined);
  const line = once(socket, 'data').then(([data]) => data.toString('latin1').split('\r\n')[0]);
  return { socket, line };
}

let changes = 0;

/** The greeting's comment shows when the gateway has the change. */
async function setSite({ sshOptions = {}, ...rest }) {
  const comment = `change ${++changes}`;
  await api.site.updateSite({ site: { name: 'default', ...rest, sshOptions: { ...sshOptions, comment } } });
  return waitFor('the new greeting', async () => {
    const { socket, line } = greet();
    const text = await line.finally(() => socket.destroy());
    return text.endsWith(comment) && text;
  });
}

describe.runIf(requirePeers('sftp', 'scp'))("a site's SSH options", () => {
  test('algorithms change with no restart, and an open connection keeps its own', async () => {
    const { sshOptions: defaults } = (await api.site.getSite({ name: 'default' })).site;
    onTestFinished(() => setSite({ sshOptions: defaults }));
    const old = { Ciphers: 'aes256-cbc', MACs: 'hmac-sha1', KexAlgorithms: 'diffie-hellman-group14-sha1' };
    const copy = (options) =>
      sftp({ ...site.login('ada'), options }, ['put source', 'get source /dev/null'], { cwd: site.local });
    expect((await copy(old)).code).toBe(255);
    using open = await site.raw('ada');
    await setSite({
      sshOptions: { ciphers: ' 3des-cbc, aes256-cbc', macs: old.MACs, keyExchanges: old.KexAlgorithms },
    });
    expect(await copy(old)).toMatchObject(succeeded);
    for (const kind of Object.keys(old)) {
      expect((await copy(Object.fromEntries(Object.entries(old).filter(([name]) => name !== kind)))).code).toBe(
        kind === 'MACs' ? 0 : 255,
      );
    }
    expect((await copy({ ...old, MACs: 'hmac-sha2-256' })).code).toBe(255);
    open.ssh._protocol.rekey();
    await once(open.ssh, 'handshake');
    expect((await open.request(PacketType.stat, '/')).type).toBe(PacketType.attributes);
  });

  test.each([
    [{ ciphers: 'aes128-ctr,rot13' }, /sshOptions.ciphers: "rot13" is not known; choose from aes128-gcm.*3des-cbc/],
    [{ keyExchanges: 'diffie-hellman-group-exchange-sha256' }, /sshOptions.keyExchanges: .* is not known/],
    [{ macs: ' , ' }, /sshOptions.macs: the list is empty/],
    [{ softwareVersion: 'a b' }, /no space/],
    [{ comment: 'a\r\nb' }, /on one line/],
  ])('%j is refused when it is saved', async (sshOptions, cause) => {
    await expect(api.site.updateSite({ site: { name: 'default', sshOptions } })).rejects.toThrow(cause);
  });

  test('the greeting is as set, and the banner comes once, before any sign-in', async () => {
    const greeting = await setSite({ banner: 'Welcome\nto Zürich', sshOptions: { softwareVersion: 'Acme_2.1' } });
    expect(greeting).toBe(`SSH-2.0-Acme_2.1 change ${changes}`);
    const { stderr } = await sftp({ port, user: 'nobody', password: 'wrong', options: { LogLevel: 'INFO' } }, 'pwd');
    expect(stderr.match(/Welcome\r?\nto Zürich\r?\n/g)).toHaveLength(1);
    await setSite({ banner: '' });
  });

  test('the host keys follow those of the site', async () => {
    const offered = async () =>
      (await run('ssh-keyscan', ['-T', '50', '-p', String(port), '127.0.0.1'])).stdout
        .match(/(?<= )\S+ \S+$/gm)
        .toSorted();
    const builtIn = await offered();
    const { privateKey, publicKey } = makeSshKey();
    await api.customHostKey.createCustomHostKey({
      site: 'default',
      customHostKey: { name: 'own', privateKey: Buffer.from(privateKey) },
    });
    await expect.poll(offered, { timeout: 30_000 }).toEqual([publicKey]);
    await api.customHostKey.deleteCustomHostKey({ site: 'default', name: 'own' });
    await expect.poll(offered, { timeout: 30_000 }).toEqual(builtIn);
  });

  test("listings give UTC, or the gateway's time", async () => {
    const noon = new Date(new Date().setUTCHours(12, 0, 0, 0));
    writeFileSync(site.stored('ada', 'noon'), '');
    utimesSync(site.stored('ada', 'noon'), noon, noon);
    const listing = async () => (await sftp(site.login('ada'), 'ls -l')).stdout;
    expect(await listing()).toContain('12:00 noon');
    await setSite({ listingsInUtc: false });
    expect(await listing()).toContain('17:30 noon');
  });

  test('with ASCII, other names are refused and left out of listings', async () => {
    for (const folder of [site.stored('ada'), site.local]) writeFileSync(join(folder, 'café'), '');
    await setSite({ sshOptions: { encoding: NameEncoding.ASCII } });
    const { stdout, stderr } = await sftp(site.login('ada'), ['ls', '-mkdir né', '-rename noon né', '-get café'], {
      cwd: site.local,
    });
    expect([stdout.includes('noon'), /^caf/m.test(stdout), stderr.trim().split('\n').length]).toEqual([true, false, 3]);
    for (const words of [
      ['café', '127.0.0.1:'],
      ['127.0.0.1:café', '.'],
    ]) {
      expect(await scp('ada', ...words)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('only names in ASCII'),
      });
    }
    expect(await scp('ada', '127.0.0.1:caf*', '.')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('No such file'),
    });
    expect(existsSync(site.stored('ada', 'né'))).toBe(false);
  });
});

describe.runIf(requirePeers('sftp', 'scp'))("an account's settings", () => {
  test('a key and a password sign in together, in either order', async () => {
    await setAccount('both', { sshSignIn: SshSignIn.BOTH });
    for (const order of ['publickey,password', 'keyboard-interactive,publickey']) {
      const login = { ...site.login('both'), password: PASSWORD, options: { PreferredAuthentications: order } };
      expect(await sftp(login, 'pwd')).toMatchObject(succeeded);
    }
    const records = await site.audited('both', 'user.loggedIn', 2);
    expect(records.map(({ credential }) => credential.replace(/ SHA256:\S+/, '')).toSorted()).toEqual([
      'keyboard-interactive and publickey',
      'publickey and password',
    ]);
    expect(await site.records('both', 'user.loginFailed')).toEqual([]);
  });

  test('one of the two is not enough, and is on record', async () => {
    await setAccount('half', { sshSignIn: SshSignIn.BOTH });
    const byKey = site.login('half');
    for (const login of [byKey, { port, user: 'half', password: PASSWORD }, { ...byKey, password: 'wrong' }]) {
      expect((await sftp(login, 'pwd')).code).toBe(255);
    }
    const reasons = (await site.audited('half', 'user.loginFailed', 3)).map(({ reason }) => reason);
    expect(reasons.toSorted()).toEqual(['badPassword', 'missingCredential', 'missingCredential']);
  });

  test('keep-alives do not hold off the idle timeout, and slow transfers do', async () => {
    onTestFinished(() => storage.set({}));
    for (const login of ['idle', 'slow']) await setAccount(login, { idleTimeout: { seconds: 1n } });
    writeFileSync(join(site.local, 'small'), Buffer.alloc(3000));
    await sftp(site.login('slow'), 'pwd');
    writeFileSync(site.stored('slow', 'down'), site.content);
    storage.set({ bytesPerSecond: 1000 });
    using idle = await RawClient.connect({
      port,
      username: 'idle',
      password: PASSWORD,
      keepaliveInterval: 100,
      keepaliveCountMax: 1000,
    });
    const outcomes = await Promise.all([
      sftp(site.login('slow'), 'put small one', { cwd: site.local }),
      scp('slow', 'small', '127.0.0.1:two'),
      scp('slow', '-l', '20000', '127.0.0.1:down', '/dev/null'),
    ]);
    expect(outcomes).toMatchObject([succeeded, succeeded, succeeded]);
    expect(await idle.closed).toBe('the connection was idle for too long');
    expect(await site.audited('idle', 'user.loggedOut')).toMatchObject([{ reason: 'timeout' }]);
  });

  test('SFTP and SCP are allowed apart, and a connection lasts while what it runs is allowed', async () => {
    const allow = (protocols) => setAccount('one', { protocols });
    const refused = (name) => ({ stderr: expect.stringContaining(`This account may not use ${name}`) });
    using running = await site.raw('one');
    const bare = await connectSsh({ port, username: 'one', password: PASSWORD });
    const bareClosed = new Promise((resolve) => bare.on('close', resolve));

    await allow({ sftp: true, scp: false });
    await expect
      .poll(() => scp('one', 'small', '127.0.0.1:'), { timeout: 20_000 })
      .toMatchObject({ code: 1, ...refused('SCP') });
    expect(await scp('one', '127.0.0.1:any', '.')).toMatchObject({ code: 1, ...refused('SCP') });
    expect((await running.request(PacketType.stat, '/')).type).toBe(PacketType.attributes);

    await allow({ sftp: false, scp: true });
    expect(await running.closed).toBe('the account may no longer use this protocol');
    expect(await sftp(site.login('one'), 'pwd')).toMatchObject({ code: 255, ...refused('SFTP') });
    expect(await scp('one', 'small', '127.0.0.1:')).toMatchObject(succeeded);
    expect(bare._sock.destroyed).toBe(false);

    await allow({ sftp: false, scp: false });
    await bareClosed;
    expect((await scp('one', 'small', '127.0.0.1:')).code).not.toBe(0);
  });
});

test('an address may have 1,000 connections that have not signed in, besides those that have', async () => {
  const localAddress = '127.0.0.2';
  const account = { port, username: 'ada', password: PASSWORD };
  using signedIn = await RawClient.connect({ ...account, localAddress });
  const waiting = [];
  onTestFinished(() => waiting.forEach(({ socket }) => socket.destroy()));
  while (waiting.length < 1000) {
    waiting.push(...Array.from({ length: 100 }, () => greet(localAddress)));
    await Promise.all(waiting.map(({ line }) => line));
  }
  await expect(connectSsh({ ...account, localAddress })).rejects.toThrow(/hung up|Connection lost|ECONNRESET|EPIPE/);
  using other = await RawClient.connect(account);
  for (const each of [signedIn, other])
    expect((await each.request(PacketType.stat, '/')).type).toBe(PacketType.attributes);
  expect(waiting.filter(({ socket }) => socket.readableEnded)).toEqual([]);
  waiting[0].socket.destroy();
  (await waitFor('a free place', () => connectSsh({ ...account, localAddress }))).destroy();
});
