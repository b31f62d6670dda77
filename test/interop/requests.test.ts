import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statfsSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PacketType } from '../../libs/sftp/src/packet-types.ts';
import { NEW_FILE, Open, packet, type RawClient } from '../../libs/sftp/src/testing/raw-client.ts';
import { temporaryFolder } from '../support/index.ts';
import { hashOf, startSite } from './site.ts';

const site = await startSite(['ada', 'order', 'temporary', 'names', 'jailed']);
const textOf = (name, user = 'ada') => readFileSync(site.stored(user, name), 'utf8');
const codeOf = async (status) => (await status).code;

async function put(client: RawClient, path: string, content: string | Buffer, flags = NEW_FILE) {
  const handle = await client.open(path, flags);
  expect(await Promise.all([client.write(handle, 0, content), client.close(handle)])).toEqual([0, 0]);
}

async function namesIn(client: RawClient, path: string) {
  const handle = (await client.request(PacketType.opendir, path)).fields.text();
  const { fields } = await client.request(PacketType.readdir, handle);
  const names = Array.from({ length: fields.uint32() }, () => {
    const [name] = [fields.text(), fields.text(), ...Array.from({ length: 8 }, () => fields.uint32())];
    return name;
  });
  expect(await codeOf(client.status(PacketType.readdir, handle))).toBe(1);
  return names;
}

describe('writing', () => {
  test('blocks in reverse order make the right file and the right hash', async () => {
    using client = await site.raw('order');
    const handle = await client.open('reversed', NEW_FILE);
    const offsets = Array.from({ length: Math.ceil(site.content.length / 200_000) }, (_, index) => index * 200_000);
    const writes = offsets.toReversed().map((at) => client.write(handle, at, site.content.subarray(at, at + 200_000)));
    await Promise.all(writes);
    expect(existsSync(site.stored('order', 'reversed'))).toBe(false);
    expect(await client.close(handle)).toBe(0);
    expect(hashOf(site.stored('order', 'reversed'))).toBe(site.sha256);
    expect(await site.audited('order', 'file.uploaded')).toMatchObject([{ sha256: site.sha256 }]);
  });

  test('the flags of OPEN decide what becomes of a file', async () => {
    using client = await site.raw('ada');
    await expect(client.open('flags', Open.write)).rejects.toThrow('Status 2');
    await put(client, 'flags', 'abcdef', Open.write | Open.create | Open.exclusive);
    await expect(client.open('flags', Open.write | Open.create | Open.exclusive)).rejects.toThrow('Status 4');
    await put(client, 'flags', 'XY', Open.write);
    await put(client, 'flags', '!', Open.write | Open.append);
    expect(textOf('flags')).toBe('XYcdef!');
    await put(client, 'flags', '');
    expect(textOf('flags')).toBe('');
  });

  test('a file that is open both ways reads back what was written', async () => {
    using client = await site.raw('ada');
    const handle = await client.open('both', NEW_FILE | Open.read);
    await client.write(handle, 0, 'written');
    expect(String(await client.read(handle, 2, 100))).toBe('itten');
  });

  test('a change of size by handle or by name reaches an open upload', async () => {
    using client = await site.raw('ada');
    for (const byHandle of [true, false]) {
      const name = `cut-${byHandle}`;
      const handle = await client.open(name, NEW_FILE);
      await client.write(handle, 0, 'abcdef');
      const change = client.status(
        byHandle ? PacketType.fsetstat : PacketType.setstat,
        byHandle ? handle : name,
        1,
        2n,
      );
      expect([await codeOf(change), await client.close(handle), textOf(name)]).toEqual([0, 0, 'ab']);
    }
  });

  test('a temporary name and its rename are one upload, under the final name', async () => {
    using client = await site.raw('temporary');
    for (const [index, suffix] of ['.filepart', '.4f2a9c1d.partial', '.part'].entries()) {
      await put(client, `x${index}${suffix}`, 'whole');
      expect(await codeOf(client.status(PacketType.rename, `x${index}${suffix}`, `x${index}`))).toBe(0);
    }
    const paths = (await site.audited('temporary', 'file.uploaded', 3)).map(({ path }) => path);
    expect(paths.toSorted((a, b) => a.localeCompare(b))).toEqual([0, 1, 2].map((index) => `/Usr/temporary/x${index}`));
    expect(readdirSync(site.stored('temporary'))).toEqual(['x0', 'x1', 'x2']);
  });

  test('while a request waits on the server, the window stays shut', async () => {
    using client = await site.raw('ada');
    const handle = await client.open('held-up', NEW_FILE);
    site.instance.freeze('vfs');
    const requests: Promise<number>[] = [codeOf(client.status(PacketType.mkdir, 'slow', 0))];
    try {
      for (let at = 0; at < site.content.length; at += 200_000) {
        requests.push(client.write(handle, at, site.content.subarray(at, at + 200_000)));
      }
      await new Promise((resolve) => client.ssh.exec('true', resolve));
      expect(client.channel.outgoing.window).toBe(0);
    } finally {
      site.instance.thaw('vfs');
    }
    expect(new Set(await Promise.all([...requests, client.close(handle)]))).toEqual(new Set([0]));
    expect(hashOf(site.stored('ada', 'held-up'))).toBe(site.sha256);
  });
});

describe('extensions', () => {
  const numbers = ({ fields }, count) => Array.from({ length: count }, () => fields.uint64());

  test('rename refuses an existing name, and posix-rename replaces it', async () => {
    using client = await site.raw('ada');
    await put(client, 'new', 'new');
    await put(client, 'old', 'old');
    expect([await codeOf(client.status(PacketType.rename, 'new', 'old')), textOf('old')]).toEqual([4, 'old']);
    const replaced = client.status(PacketType.extended, 'posix-rename@openssh.com', 'new', 'old');
    expect([await codeOf(replaced), textOf('old'), existsSync(site.stored('ada', 'new'))]).toEqual([0, 'new', false]);
  });

  test('statvfs and fstatvfs answer under a virtual root, and fsync publishes nothing', async () => {
    using client = await site.raw('ada');
    const handle = await client.open('synced', NEW_FILE);
    const { blocks, bsize } = statfsSync(site.stored('ada'));
    for (const [name, subject] of Object.entries({ statvfs: '/', fstatvfs: handle })) {
      const [, unit, total, free] = numbers(
        await client.request(PacketType.extended, `${name}@openssh.com`, subject),
        11,
      );
      expect([total, free > 0 && free <= total]).toEqual([Math.floor((blocks * bsize) / unit), true]);
    }
    expect(await codeOf(client.status(PacketType.extended, 'fsync@openssh.com', handle))).toBe(0);
    expect(existsSync(site.stored('ada', 'synced'))).toBe(false);
  });

  test('a write and a read of the sizes that limits gives are done whole', async () => {
    using client = await site.raw('ada');
    const [, readBytes, writeBytes] = numbers(await client.request(PacketType.extended, 'limits@openssh.com'), 4);
    const content = randomBytes(writeBytes);
    await put(client, 'largest', content);
    expect((await client.read(await client.open('largest', Open.read), 0, readBytes)).equals(content)).toBe(true);
  });

  test.each([
    ['~', '/'],
    ['~/a/../b', '/b'],
    ['~other', '/~other'],
  ])('expand-path makes %s into %s', async (path, expanded) => {
    using client = await site.raw('ada');
    const { fields } = await client.request(PacketType.extended, 'expand-path@openssh.com', path);
    expect([fields.uint32(), fields.text()]).toEqual([1, expanded]);
  });
});

describe('names', () => {
  test('odd names are stored and listed as they were sent', async () => {
    using client = await site.raw('names');
    const names = [
      ' spaced ',
      '-rf',
      '*?[a]',
      '%2e%2e',
      '$(id)`id`',
      `"'`,
      '...',
      '.hidden',
      'cafe\u0301',
      '请求 📦',
      'x'.repeat(255),
    ];
    for (const name of names) await put(client, name, name);
    expect(new Set(await namesIn(client, '/'))).toEqual(new Set(names));
    expect(names.map((name) => textOf(name, 'names'))).toEqual(names);
  });

  test.each([
    [Buffer.from('caf\xe9', 'latin1'), /not UTF-8/],
    ['a\0b', /NUL/],
    ['x'.repeat(256), /255/],
  ])('a name that cannot be stored is refused with the cause: %#', async (name, cause) => {
    using client = await site.raw('names');
    expect(await client.status(PacketType.open, name, NEW_FILE, 0)).toEqual({
      code: 4,
      message: expect.stringMatching(cause),
    });
  });

  test('".." stops at the root', async () => {
    using neighbour = await site.raw('ada');
    await put(neighbour, 'private', 'private');
    using client = await site.raw('jailed');
    await expect(client.open('../ada/private', Open.read)).rejects.toThrow('Status 2');
    await put(client, '/../../../up', 'up');
    expect(await codeOf(client.status(PacketType.rename, 'up', '../moved'))).toBe(0);
    expect(textOf('moved', 'jailed')).toBe('up');
  });

  test('a link that points out of the root leads nowhere, and none can be made', async () => {
    using client = await site.raw('jailed');
    await put(client, 'own', 'own');
    const outside = temporaryFolder('outside');
    writeFileSync(join(outside, 'secret'), 'secret');
    symlinkSync(outside, site.stored('jailed', 'folder-link'));
    symlinkSync(join(outside, 'secret'), site.stored('jailed', 'file-link'));
    const SYMLINK = 20;
    const refusals = await Promise.all([
      client.status(PacketType.open, 'file-link', Open.read, 0),
      client.status(PacketType.open, 'file-link', Open.write | Open.append, 0),
      client.status(PacketType.open, 'folder-link/secret', Open.read, 0),
      client.status(PacketType.open, 'folder-link/new', NEW_FILE, 0),
      client.status(PacketType.stat, 'file-link'),
      client.status(PacketType.setstat, 'file-link', 1, 0n),
      client.status(PacketType.opendir, 'folder-link'),
      client.status(PacketType.mkdir, 'folder-link/new', 0),
      client.status(PacketType.remove, 'folder-link/secret'),
      client.status(PacketType.rename, 'own', 'folder-link/own'),
      client.status(PacketType.rename, 'folder-link/secret', 'stolen'),
      client.status(SYMLINK, outside, 'made'),
    ]);
    expect(refusals.filter(({ code, message }) => code === 0 || message.includes(outside))).toEqual([]);
    expect([readdirSync(outside), readFileSync(join(outside, 'secret'), 'utf8')]).toEqual([['secret'], 'secret']);
  });
});

test.each([
  ['a length of 4 GiB', Buffer.alloc(8, 0xff), /SFTP packet has 4294967295 bytes/],
  ['a length of 0', Buffer.alloc(4), /SFTP packet has 0 bytes/],
  ['a field that is cut short', packet(PacketType.open, 1, 500), /middle of a field/],
  ['less data than it says', packet(PacketType.write, 1, '0000', 0n, 100, 0), /length of a WRITE/],
  ['a second INIT', packet(PacketType.init, 3), /INIT must be the first/],
])('a packet with %s ends that connection only, and publishes nothing', async (name, bytes, cause) => {
  using bystander = await site.raw('ada');
  using client = await site.raw('ada');
  const handle = await bystander.open(`beside ${name}`, NEW_FILE);
  await client.write(await client.open(name, NEW_FILE), 0, 'half');
  client.channel.write(bytes);
  expect(await client.closed).toMatch(cause);
  expect([await bystander.write(handle, 0, 'whole'), await bystander.close(handle)]).toEqual([0, 0]);
  expect([textOf(`beside ${name}`), existsSync(site.stored('ada', name))]).toEqual(['whole', false]);
});
