import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Right } from '@quayside/contracts/vfs/v1/folders';
import { describe, expect, onTestFinished, test } from 'vitest';
import { faultyStorage, requirePeers, run, sftp, temporaryFolder, watchMemory } from '../support/index.ts';
import { hashOf, PASSWORD, startSite } from './site.ts';

const storage = faultyStorage();
const site = await startSite(['tree', 'many', 'errors', 'names', 'box', 'cut', 'full', 'big', 'libraries'], {
  env: storage.env,
});
const CURL_TIMED_OUT = 28;
const succeeded = { code: 0, stderr: '' };
const failedWith = (cause: string) => ({ code: 1, stderr: expect.stringContaining(cause) });
const scp = (user: string, ...words: string[]) => site.openSsh('scp', user, ['-O', ...words]);

function plant(root: string, files: Record<string, string>) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

function filesIn(root: string) {
  const names = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((name) =>
    statSync(join(root, name)).isFile(),
  );
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(root, name), 'utf8')]));
}

describe.runIf(requirePeers('scp'))('scp -O', () => {
  test('copies a tree both ways, with its times and its empty files and folders', async () => {
    const files = { 'a b': 'A', empty: '', 'inner/é😀': 'E', 'inner/deep/-dash': 'D' };
    const tree = plant(join(site.local, 'tree'), files);
    mkdirSync(join(tree, 'hollow'));
    for (const name of ['inner/é😀', 'inner']) utimesSync(join(tree, name), 1e9, 1e9);
    const back = temporaryFolder();
    expect(await scp('tree', '-rp', 'tree', '127.0.0.1:')).toMatchObject(succeeded);
    expect(await scp('tree', '-rp', '127.0.0.1:~/tree/', back)).toMatchObject(succeeded);
    expect([filesIn(site.stored('tree', 'tree')), filesIn(join(back, 'tree'))]).toEqual([files, files]);
    expect(['inner/é😀', 'inner'].map((name) => statSync(join(back, 'tree', name)).mtimeMs)).toEqual([1e12, 1e12]);
    expect(readdirSync(join(back, 'tree/hollow'))).toEqual([]);
    for (const type of ['file.uploaded', 'file.downloaded', 'folder.created']) {
      expect((await site.audited('tree', type, 4)).map(({ protocol }) => protocol)).toEqual(Array(4).fill('scp'));
    }

    for (const words of [
      ['tree', '127.0.0.1:renamed'],
      ['tree/.', '127.0.0.1:tree'],
      ['127.0.0.1:', join(back, 'all')],
    ]) {
      expect(await scp('tree', '-r', ...words)).toMatchObject(succeeded);
    }
    expect(['renamed', 'tree'].map((name) => filesIn(join(back, 'all', name)))).toEqual([files, files]);
  });

  test('takes several sources, quoted names and wildcards', async () => {
    const files = { 'a.csv': 'a', 'b 1.csv': 'b', 'C.CSV': 'c', '.d.csv': 'd', "it's[1].txt": 'e' };
    const from = plant(temporaryFolder(), files);
    await sftp(site.login('many'), 'mkdir "in box"');
    const sources = Object.keys(files).map((name) => join(from, name));
    expect(await scp('many', ...sources, '127.0.0.1:"in box"')).toMatchObject(succeeded);
    expect(filesIn(site.stored('many', 'in box'))).toEqual(files);
    for (const [remote, names, ...flags] of [
      ['in\\ box/*.csv', ['a.csv', 'b 1.csv']],
      ['"in box"/[A-C].???', ['C.CSV']],
      ['in box/b 1.csv', ['b 1.csv']],
      [`'in box/a.csv' "in box/it's[1].txt"`, ['a.csv', "it's[1].txt"], '-T'],
    ] as const) {
      const back = temporaryFolder();
      expect(await scp('many', ...flags, `127.0.0.1:${remote}`, back)).toMatchObject(succeeded);
      expect(readdirSync(back).toSorted()).toEqual(names);
    }
  });

  test('gives the cause of a failure and exits with 1, and the other files are copied', async () => {
    expect(await scp('errors', 'source', 'source', '127.0.0.1:nowhere')).toMatchObject(
      failedWith('There is no folder nowhere'),
    );
    expect(await scp('errors', 'source', '127.0.0.1:no/where')).toMatchObject(failedWith('There is no folder /no'));
    expect(await scp('errors', 'source', '127.0.0.1:x;id')).toMatchObject(failedWith('There is no shell'));
    plant(site.stored('errors'), { 'folder/a': 'a', b: 'b' });
    const back = temporaryFolder();
    expect(await scp('errors', '127.0.0.1:missing', back)).toMatchObject(failedWith('missing: No such file'));
    expect(await scp('errors', '127.0.0.1:*.none', back)).toMatchObject(failedWith('*.none: No such file'));
    expect(await scp('errors', '127.0.0.1:*', back)).toMatchObject(failedWith('folder: That is a folder; use -r'));
    expect(filesIn(back)).toEqual({ b: 'b' });
    expect(await site.audited('errors', 'file.downloadFailed')).toMatchObject([
      { reason: 'notFound', protocol: 'scp' },
    ]);
  });

  test('a name cannot leave the target folder or pass for a record', async () => {
    await sftp(site.login('names'), 'mkdir in');
    const sent = 'C0644 1 ../up\nC0644 1 /top\nD0755 0 ..\nC0644 1 a\rb\nC0644 1 good\n1\0';
    const { code, stdout } = await site.openSsh('ssh', 'names', ['127.0.0.1', 'scp -rt in'], sent);
    expect([code, stdout.match(/with no path|control character/g)?.length]).toEqual([1, 4]);
    expect(filesIn(site.stored('names'))).toEqual({ 'in/good': '1' });

    plant(site.stored('names'), { 'in/x\nC0644 1 forged': 'x' });
    const back = temporaryFolder();
    expect(await scp('names', '-r', '127.0.0.1:in', back)).toMatchObject(failedWith('a name with a line break'));
    expect(filesIn(back)).toEqual({ 'in/good': '1' });
  });

  test('a drop box takes files and gives none back', async () => {
    const permissions = [{ holder: { case: 'user', value: 'box' }, allow: [Right.UPLOAD] }];
    await site.api.folder.createFolder({ site: 'default', folder: { path: '/Usr/box/drop', permissions } });
    expect(await scp('box', '-p', 'source', '127.0.0.1:drop')).toMatchObject(succeeded);
    expect(await scp('box', 'source', '127.0.0.1:drop')).toMatchObject(failedWith('needs the right "delete"'));
    expect(await scp('box', '127.0.0.1:drop/source', 'taken')).toMatchObject(failedWith('needs the right "download"'));
  });

  test('an upload that breaks off is not published, and SFTP can finish it', async () => {
    const half = Buffer.concat([Buffer.from(`C0644 ${site.content.length} source\n`), site.content.subarray(0, 5e6)]);
    expect((await site.openSsh('ssh', 'cut', ['127.0.0.1', 'scp -t .'], half)).code).toBe(1);
    expect(await site.audited('cut', 'file.uploadFailed')).toMatchObject([{ bytes: 5_000_000n, protocol: 'scp' }]);
    expect(existsSync(site.stored('cut', 'source'))).toBe(false);
    expect(await sftp(site.login('cut'), 'reput source', { cwd: site.local })).toMatchObject(succeeded);
    expect(hashOf(site.stored('cut', 'source'))).toBe(site.sha256);
  });

  test.runIf(requirePeers('curl'))('full or broken storage is a failure, and leaves the old file whole', async () => {
    onTestFinished(() => storage.set({}));
    await sftp(site.login('full'), 'pwd');
    plant(site.stored('full'), { kept: 'old' });
    const tooLarge = await site.openSsh('ssh', 'full', ['127.0.0.1', 'scp -t kept'], `C0644 ${2 ** 52} kept\n`);
    expect(tooLarge).toMatchObject({ code: 1, stdout: expect.stringContaining('no room for a file') });
    storage.set({ writeError: 'ENOSPC' });
    expect(await scp('full', 'source', '127.0.0.1:kept')).toMatchObject(failedWith('full'));
    const url = `scp://127.0.0.1:${site.port}/kept`;
    const curl = await run(
      'curl',
      ['-qsSk', '-m', '30', '--noproxy', '*', '-u', `full:${PASSWORD}`, '-T', 'source', url],
      {
        cwd: site.local,
      },
    );
    expect([0, CURL_TIMED_OUT]).not.toContain(curl.code);
    expect((await site.audited('full', 'file.uploadFailed', 3)).map(({ reason }) => reason)).toEqual(
      Array(3).fill('noSpace'),
    );
    storage.set({ syncError: 'EIO' });
    expect(await scp('full', 'source', '127.0.0.1:kept')).toMatchObject(failedWith('/kept: '));
    storage.set({});
    expect(await scp('full', '127.0.0.1:kept', 'kept')).toMatchObject(succeeded);
    expect(readFileSync(join(site.local, 'kept'), 'utf8')).toBe('old');
  });

  test('memory does not grow with the size of a file, whichever side is slow', async () => {
    onTestFinished(() => storage.set({}));
    truncateSync(join(plant(site.local, { big: '' }), 'big'), 400e6);
    const peak = watchMemory(site.instance.pidOf('gateway'));
    const before = peak();
    storage.set({ bytesPerSecond: 150e6 });
    expect(await scp('big', 'big', '127.0.0.1:')).toMatchObject(succeeded);
    expect(await scp('big', '-l', '1000000', '127.0.0.1:big', '/dev/null')).toMatchObject(succeeded);
    expect(await site.audited('big', 'file.downloaded')).toMatchObject([{ bytes: 400_000_000n }]);
    expect(peak() - before).toBeLessThan(150);
  });
});

test.runIf(requirePeers('scp.py', 'asyncssh'))(
  'libraries copy trees with their times, and hear why they cannot',
  async () => {
    const files = { 'a b': 'A', 'inner/c': 'C' };
    utimesSync(join(plant(join(site.local, 'sent'), files), 'a b'), 1e9, 1e9);
    const printed = await site.python(
      'libraries',
      `
    import asyncio, asyncssh, paramiko, scp
    transport = paramiko.Transport(("127.0.0.1", PORT))
    transport.connect(username=USER, password=PASSWORD)
    client = scp.SCPClient(transport)
    client.put("sent", "by paramiko", recursive=True, preserve_times=True)
    client.get("by paramiko", "back1", recursive=True, preserve_times=True)
    try: client.get("missing")
    except scp.SCPException as error: print(str(error).strip())
    transport.close()
    async def main():
      async with asyncssh.connect("127.0.0.1", PORT, username=USER, password=PASSWORD, known_hosts=None, client_keys=None, config=None) as ssh:
        await asyncssh.scp("sent", (ssh, "by asyncssh"), recurse=True, preserve=True)
        await asyncssh.scp((ssh, "by asyncssh"), "back2", recurse=True, preserve=True)
        for name in ("missing", "a|b"):
          try: await asyncssh.scp((ssh, name), ".")
          except asyncssh.SFTPError as error: print(error.reason)
    asyncio.run(main())`,
    );
    expect(printed).toEqual(
      ['missing: No such', 'missing: No such', 'no shell'].map((text) => expect.stringContaining(text)),
    );
    for (const back of ['back1', 'back2'].map((name) => join(site.local, name))) {
      expect([filesIn(back), statSync(join(back, 'a b')).mtimeMs]).toEqual([files, 1e12]);
    }
  },
);
