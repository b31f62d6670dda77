import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { PORTS, SERVICE_PORTS } from '@quayside/service/ports';
import { describe, expect, test } from 'vitest';
import { PacketType } from '../../libs/sftp/src/packet-types.ts';
import { connectSsh, NEW_FILE, RawClient } from '../../libs/sftp/src/testing/raw-client.ts';
import { makeSshKey, requirePeers, run, sftp, waitFor } from '../support/index.ts';
import { hashOf, PASSWORD, startSite } from './site.ts';

const site = await startSite(['ada', 'methods', 'agent', 'stranger', 'mistyped', 'disabled', 'deleted', 'cut']);
const { instance, api, port } = site;
const logged = (pattern: RegExp) => waitFor(`${pattern} in the log`, () => pattern.exec(instance.logs('gateway'))?.[0]);

function isListening(where: number) {
  const socket = connect(where, '127.0.0.1');
  return once(socket, 'connect').then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

describe.runIf(requirePeers('sftp'))('before sign-in', () => {
  test('scans, probes and clients with no algorithm in common do no harm and leave no audit record', async () => {
    const { stdout } = await run('ssh-keyscan', ['-T', '50', '-p', String(port), '127.0.0.1']);
    expect(new Set(stdout.match(/(?<= )\S+(?= )/g))).toEqual(
      new Set(['ssh-ed25519', 'ecdsa-sha2-nistp256', 'ssh-rsa']),
    );
    for (const greeting of ['', 'GET / HTTP/1.1\r\n\r\n', 'SSH-1.5-old\r\n', 'SSH-2.0-x\r\n\xff\xff\xff\xff']) {
      await once(connect(port, '127.0.0.1').end(greeting, 'latin1').resume(), 'close');
    }
    const old = await sftp({ ...site.login('ada'), options: { Ciphers: '3des-cbc' } }, 'ls');
    expect(old.code).toBe(255);
    await logged(/no matching C->S cipher; the client offers 3des-cbc; the server offers aes128-gcm/);

    expect((await sftp(site.login('ada'), 'ls')).code).toBe(0);
    await site.audited('ada', 'user.loggedOut');
    expect(await site.records(undefined, 'user.loginFailed')).toEqual([]);
  });

  describe.runIf(requirePeers('ssh-audit'))('ssh-audit', () => {
    test('faults only the NIST curves, which old Java clients need', async () => {
      const { stdout } = await run('ssh-audit', ['-n', '-b', '-t', '50', '-p', String(port), '127.0.0.1']);
      expect(stdout).toContain('(enc) aes128-gcm@openssh.com');
      expect(stdout.split('\n').filter((line) => line.includes('[fail]') && !line.includes('nistp'))).toEqual([]);
    });
  });
});

describe.runIf(requirePeers('sftp'))('signing in', () => {
  test('works by password, keyboard-interactive and each kind of key, and the record says which', async () => {
    const byPassword = { port, user: 'methods', password: PASSWORD };
    const logins = [
      byPassword,
      { ...byPassword, options: { PreferredAuthentications: 'keyboard-interactive' } },
      ...Object.values(site.keys).map(({ keyFile }) => ({ port, user: 'methods', keyFile })),
    ];
    for (const login of logins) expect(await sftp(login, 'pwd')).toMatchObject({ code: 0, stderr: '' });
    const records = await site.audited('methods', 'user.loggedIn', 5);
    const credentials = records.map(({ credential }) => credential);
    expect(new Set(credentials).size).toBe(5);
    expect(credentials).toEqual(
      expect.arrayContaining(['password', 'keyboard-interactive', expect.stringMatching(/^publickey SHA256:/)]),
    );
    expect(records[0]).toMatchObject({
      protocol: 'sftp',
      remoteAddress: '127.0.0.1',
      localPort: port,
      client: expect.stringContaining('OpenSSH'),
    });
  });

  test('keys before the right one are no failure, and a connection with only wrong keys is one', async () => {
    const wrong = Array.from({ length: 12 }, () => makeSshKey());
    const flags = wrong.flatMap(({ keyFile }) => ['-i', keyFile]);
    const withKeys = (user, ...more) =>
      sftp({ port, user, keyFile: wrong[0].keyFile }, 'pwd', { flags: [...flags, ...more] });
    expect((await withKeys('agent', '-i', site.keys.ed25519.keyFile)).code).toBe(0);
    expect((await sftp({ port, user: 'mistyped', keyFile: wrong[0].keyFile, password: 'wrong' }, 'pwd')).code).toBe(
      255,
    );
    expect((await withKeys('stranger')).code).toBe(255);
    expect(await site.audited('stranger', 'user.loginFailed')).toMatchObject([{ reason: 'badKey' }]);
    expect(await site.records('mistyped', 'user.loginFailed')).toMatchObject([{ reason: 'badPassword' }]);
    expect(await site.records('agent', 'user.loginFailed')).toEqual([]);
  });

  test.each(['', 'a\0b', "' or 1=1 --", 'x'.repeat(20_000)])(
    'an odd login is refused and recorded: %#',
    async (name) => {
      const before = (await site.records(undefined, 'user.loginFailed')).length;
      for (const credential of [
        { password: `${PASSWORD}\0`, ident: 'odd\0client' },
        { privateKey: site.keys.ed25519.privateKey },
      ]) {
        await expect(connectSsh({ port, username: name, ...credential })).rejects.toThrow(
          'authentication methods failed',
        );
      }
      await waitFor(
        'both records',
        async () => (await site.records(undefined, 'user.loginFailed')).length === before + 2,
      );
    },
  );

  test.each([
    [
      'disabled',
      () => api.user.updateUser({ site: 'default', user: { login: 'disabled', settings: { enabled: false } } }),
    ],
    ['deleted', () => api.user.deleteUser({ site: 'default', login: 'deleted' })],
  ])('the idle connection of a %s account is ended, with its upload unpublished', async (user, change) => {
    using client = await site.raw(user);
    await client.write(await client.open('half', NEW_FILE), 0, 'half');
    // With no change signal, the gateway has to find out by itself.
    if (user === 'deleted') instance.freeze('nats');
    try {
      await change();
      await client.closed;
    } finally {
      instance.thaw('nats');
    }
    expect(await client.closed).toBe('the account has been disabled or deleted');
    expect(await site.audited(user, 'user.loggedOut')).toMatchObject([{ reason: 'accountDisabled' }]);
    expect(existsSync(site.stored(user, 'half'))).toBe(false);
  });
});

describe.runIf(requirePeers('sftp'))('the gateway', () => {
  test('counts connections, bytes and sign-ins', async () => {
    await sftp(site.login('ada'), ['put source', 'get source /dev/null'], { cwd: site.local });
    const value = async (series: string) => {
      const text = await (
        await fetch(`http://127.0.0.1:${SERVICE_PORTS.gateway.ops + instance.offset}/metrics`)
      ).text();
      return Number(new RegExp(`^quayside_${series}.* (\\d+)$`, 'm').exec(text)?.[1]);
    };
    await waitFor('every connection to end', async () => (await value('connections_open')) === 0);
    expect(await value('connections_total')).toBeGreaterThan(0);
    expect(await value('sign_ins_total.*accepted')).toBeGreaterThan(0);
    for (const way of ['received', 'sent']) {
      expect(await value(`connection_bytes_total.*${way}`)).toBeGreaterThan(site.content.length);
    }
  });

  test('moves to a new port once it is free, and drops no connection', async () => {
    const setListener = (settings) => api.site.updateSite({ site: { name: 'default', sftp: settings } });
    using client = await site.raw('ada');
    const squatter = createServer().listen(port + 1, '127.0.0.1');
    await once(squatter, 'listening');
    await setListener({ port: PORTS.sftp + 1 });
    await logged(
      new RegExp(`Cannot listen on 127.0.0.1 port ${port + 1} for sftp of the site .*default.*: the port is taken`),
    );
    await once(squatter.close(), 'close');
    await waitFor('the new port', () => isListening(port + 1));
    expect(await isListening(port)).toBe(false);
    using moved = await RawClient.connect({ port: port + 1, username: 'ada', password: PASSWORD });

    await setListener({ enabled: false });
    await waitFor('the port to close', async () => !(await isListening(port + 1)));
    for (const each of [client, moved])
      expect((await each.request(PacketType.stat, '/')).type).toBe(PacketType.attributes);
    await setListener({ enabled: true, port: PORTS.sftp });
    await waitFor('the first port', () => isListening(port));
  });

  test('serves a new site on its own port, with its own host keys and users', async () => {
    await api.site.createSite({ site: { name: 'second', sftp: { port: PORTS.sftp + 2 } } });
    await api.user.createUser({ site: 'second', user: { login: 'ada', password: 'another password' } });
    await waitFor('the port', () => isListening(port + 2));
    const login = { port: port + 2, user: 'ada', password: 'another password' };
    expect((await sftp(login, 'mkdir here')).code).toBe(0);
    expect(existsSync(join(instance.files, 'second/Usr/ada/here'))).toBe(true);
    expect((await sftp({ ...login, password: PASSWORD }, 'pwd')).code).toBe(255);
    const { stdout } = await run('ssh-keyscan', ['-T', '50', '-t', 'ed25519', '-p', String(port + 2), '127.0.0.1']);
    const keysOf = async (name) =>
      (await api.hostKey.listHostKeys({ site: name })).hostKeys.map((key) => key.publicKey).join();
    const served = stdout.trim().split(' ')[2];
    expect([(await keysOf('second')).includes(served), (await keysOf('default')).includes(served)]).toEqual([
      true,
      false,
    ]);
  });

  test('at shutdown, tells its clients and leaves their uploads to be resumed', async () => {
    using client = await site.raw('cut');
    await client.write(await client.open('source', NEW_FILE), 0, site.content.subarray(0, 100_000));
    process.kill(instance.pidOf('gateway'), 'SIGTERM');
    expect(await client.closed).toContain('shutting down');
    expect(await site.audited('cut', 'user.loggedOut')).toMatchObject([{ reason: 'shutdown' }]);
    await site.audited('cut', 'file.uploadFailed');
    await waitFor('the next gateway', () => isListening(port));
    expect(await sftp(site.login('cut'), 'reput source', { cwd: site.local })).toMatchObject({ code: 0, stderr: '' });
    expect(hashOf(site.stored('cut', 'source'))).toBe(site.sha256);
  });
});
