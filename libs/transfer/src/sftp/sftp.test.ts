import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  makeSshKey,
  requirePeers,
  start,
  startSshd,
  temporaryFolder,
  waitFor,
  type Sshd,
  type SshKey,
} from '../../../../test/support/index.ts';
import { deliver } from '../deliver.ts';
import { openRemote } from '../protocols.ts';
import type { RemoteSettings } from '../remote.ts';
import { deliveryOf } from '../testing/delivery.ts';

const fingerprintOf = ({ keyFile }: SshKey) =>
  execFileSync('ssh-keygen', ['-lf', keyFile], { encoding: 'utf8' }).split(' ')[1];

describe.skipIf(!requirePeers('sshd'))('against OpenSSH', () => {
  let sshd: Sshd;
  let hostKeys: Record<'ed25519' | 'ecdsa' | 'rsa', SshKey>;

  const open = async (settings: Partial<RemoteSettings> = {}, signal?: AbortSignal, port = sshd.port) => {
    const url = `sftp://${sshd.user}@localhost:${port}`;
    const base = { url, privateKey: sshd.privateKey, hostKey: hostKeys.ed25519.publicKey, localFolders: [] };
    const remote = await openRemote({ ...base, ...settings }, signal);
    onTestFinished(() => remote.close());
    return remote;
  };

  /** A way to the server that can fall silent or break. */
  async function relay() {
    const sockets: Socket[] = [];
    const server = createServer((near) => {
      const far = connect(sshd.port, '127.0.0.1');
      sockets.push(...[near, far].map((socket) => socket.on('error', () => undefined)));
      near.pipe(far).pipe(near);
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const cut = () => sockets.forEach((socket) => socket.destroy());
    onTestFinished(() => void (cut(), server.close()));
    return {
      port: (server.address() as AddressInfo).port,
      cut,
      silence: () => sockets.forEach((each) => each.unpipe()),
    };
  }

  beforeAll(async () => {
    hostKeys = { ed25519: makeSshKey(), ecdsa: makeSshKey('ecdsa'), rsa: makeSshKey('rsa') };
    sshd = await startSshd({
      HostKey: Object.values(hostKeys)
        .map(({ keyFile }) => keyFile)
        .join('\nHostKey '),
    });
  });
  afterAll(() => sshd.stop());

  test.each(['ed25519', 'ecdsa', 'rsa'] as const)('trusts an %s host key in each form', async (type) => {
    const key = hostKeys[type];
    for (const hostKey of [key.publicKey, `[localhost]:${sshd.port} ${key.publicKey}`, fingerprintOf(key)]) {
      expect(await (await open({ hostKey })).stat('.')).toMatchObject({ isFolder: true });
    }
  });

  test('an unknown host key is named, and nobody signs in', async () => {
    const signIns = () => sshd.log().split('Accepted').length;
    const [before, stranger] = [signIns(), makeSshKey()];
    for (const hostKey of [stranger.publicKey, fingerprintOf(stranger)]) {
      await expect(open({ hostKey })).rejects.toMatchObject({
        permanent: true,
        message: expect.stringContaining(`it showed ssh-ed25519 ${fingerprintOf(hostKeys.ed25519)}`),
      });
    }
    expect(signIns()).toBe(before);
  });

  test('signs in with a protected RSA key, and says so when a key is refused', async () => {
    const key = makeSshKey('rsa');
    await expect(open({ privateKey: key.privateKey })).rejects.toThrow(`refused the sign-in of ${sshd.user}`);
    sshd.authorize(key.publicKey);
    execFileSync('ssh-keygen', ['-p', '-N', 'open sesame', '-a', '1', '-f', key.keyFile]);
    const remote = await open({ privateKey: readFileSync(key.keyFile, 'utf8'), passphrase: 'open sesame' });
    expect((await deliver(remote, deliveryOf('a', 'x'))).url).toBe(`sftp://${sshd.user}@localhost:${sshd.port}/~/a`);
    expect(readFileSync(`${sshd.folder}/a`, 'utf8')).toBe('x');
  });

  test.each([1, 8])(
    'with a pipeline of %i, a silent server gets no more writes than that, then times out',
    async (pipelineDepth) => {
      const way = await relay();
      const remote = await open({ pipelineDepth, timeoutMs: 3000 }, undefined, way.port);
      let read = 0;
      async function* content() {
        way.silence();
        for (;;) yield (read++, Buffer.alloc(32_768));
      }
      await expect(remote.write('silent', content())).rejects.toThrow('no answer within 3s');
      expect(read).toBe(pipelineDepth + 1);
    },
  );

  test('a delivery whose connection breaks is whole after the next attempt', async () => {
    const [way, bytes, folder] = [await relay(), randomBytes(200_000), temporaryFolder()];
    const delivery = deliveryOf(`${folder}/a`, bytes);
    async function* content() {
      yield bytes;
      way.cut();
      yield bytes;
    }
    const broken = deliver(await open({}, undefined, way.port), { ...delivery, content });
    await expect(broken).rejects.toMatchObject({ name: 'RemoteError', code: 'unavailable' });
    await deliver(await open({ pipelineDepth: 1 }), delivery);
    expect(readFileSync(`${folder}/a`).equals(bytes)).toBe(true);
  });

  test('a signal ends a request that is waiting', async () => {
    const [way, stop] = [await relay(), new AbortController()];
    const remote = await open({}, stop.signal, way.port);
    way.silence();
    const looking = remote.stat('.');
    stop.abort();
    await expect(looking).rejects.toMatchObject({ code: 'cancelled' });
  });
});

describe.skipIf(!requirePeers('asyncssh'))('against asyncssh', () => {
  test.each(['password', 'keyboard-interactive'])('signs in by %s', async (method) => {
    const folder = temporaryFolder();
    const server = start('/usr/bin/python3', [
      `${import.meta.dirname}/../testing/password-server.py`,
      method,
      '007 é',
      folder,
    ]);
    onTestFinished(() => void server.child.kill());
    const [, port, hostKey] = await waitFor('the server', () => /(\d+) (\S+)\n/.exec(server.output.stdout));
    const settings = { url: `sftp://me@127.0.0.1:${port}`, hostKey, localFolders: [] };

    await expect(openRemote({ ...settings, password: 'wrong' })).rejects.toMatchObject({ code: 'unauthenticated' });
    const remote = await openRemote({ ...settings, password: '007 é' });
    await deliver(remote, deliveryOf('/a', 'x')).finally(() => remote.close());
    expect(readFileSync(`${folder}/a`, 'utf8')).toBe('x');
  });
});
