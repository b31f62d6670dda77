// What single clients do, beyond the operations that test/clients runs through all of them.
import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openSshClient, requirePeers, run, sftp, waitFor } from '../support/index.ts';
import { hashOf, PASSWORD, startSite } from './site.ts';

const site = await startSite(['openssh', 'paramiko', 'asyncssh', 'rclone', 'lftp', 'jsch']);
const cwd = site.local;
const { knownHosts } = site.instance;
const succeeded = { code: 0, stderr: '' };
const bothWhole = [site.sha256, site.sha256];

/** Of the file that was uploaded, and of the copy that was downloaded again. */
function hashesOf(user: string, name: string) {
  return [hashOf(site.stored(user, name)), hashOf(join(cwd, `${name}.back`))];
}

describe.runIf(requirePeers('sftp', 'scp'))('OpenSSH', () => {
  const login = site.login('openssh');

  test.each(['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com', 'aes256-ctr'])(
    'sftp copies both ways with %s, renewing its keys on the way',
    async (name) => {
      const options = { Ciphers: name, RekeyLimit: '2M' };
      const outcome = await sftp({ ...login, options }, [`put -f source ${name}`, `get ${name} ${name}.back`], { cwd });
      expect(outcome).toMatchObject(succeeded);
      expect(hashesOf('openssh', name)).toEqual(bothWhole);
    },
  );

  test('scp exits with 0, keeps times, and cuts a longer file that it replaces', async () => {
    const { args, env } = openSshClient(login);
    const scp = (...words) => run('scp', [...args, ...words], { cwd, env });
    expect(await scp('source', '127.0.0.1:~/scp')).toMatchObject(succeeded);
    mkdirSync(join(cwd, 'tree/inner'), { recursive: true });
    writeFileSync(join(cwd, 'tree/inner/short'), 'short');
    utimesSync(join(cwd, 'tree/inner/short'), 1e9, 1e9);
    expect(await scp('-rp', 'tree', '127.0.0.1:')).toMatchObject(succeeded);
    expect(statSync(site.stored('openssh', 'tree/inner/short')).mtimeMs).toBe(1e12);
    expect(await scp('tree/inner/short', '127.0.0.1:scp')).toMatchObject(succeeded);
    expect(readFileSync(site.stored('openssh', 'scp'), 'utf8')).toBe('short');
  });

  test('reput adds to a file that was published short', async () => {
    writeFileSync(join(cwd, 'start'), site.content.subarray(0, 70_000));
    expect(await sftp(login, ['put start grown', 'reput source grown'], { cwd })).toMatchObject(succeeded);
    expect(hashOf(site.stored('openssh', 'grown'))).toBe(site.sha256);
  });

  test('chmod, chown and chgrp pass', async () => {
    const commands = ['put source owned', 'chmod 600 owned', 'chown 5 owned', 'chgrp 5 owned'];
    expect(await sftp(login, commands, { cwd })).toMatchObject(succeeded);
  });

  test('a command and a shell are refused at once', async () => {
    const { args, env } = openSshClient(login);
    const refused = (text) => ({ code: 255, stderr: expect.stringContaining(text) });
    expect(await run('ssh', [...args, '127.0.0.1', 'md5sum x'], { env })).toMatchObject(refused('exec request failed'));
    expect(await run('ssh', [...args, '-T', '127.0.0.1'], { env })).toMatchObject(refused('shell request failed'));
  });
});

describe.runIf(requirePeers('paramiko'))('paramiko', () => {
  const python = (script) =>
    site.python(
      'paramiko',
      `
      import os, paramiko
      transport = paramiko.Transport(("127.0.0.1", PORT))
      transport.connect(username=USER, password=PASSWORD)
      sftp = paramiko.SFTPClient.from_transport(transport)${script}
      transport.close()`,
    );

  test('goes on under new keys', async () => {
    await python(`
      sftp.put("source", "paramiko")
      transport.renegotiate_keys()
      sftp.get("paramiko", "paramiko.back")`);
    expect(hashesOf('paramiko', 'paramiko')).toEqual(bothWhole);
  });

  test('gets the size of a file that was taken away right after its upload', async () => {
    const printed = await python(`
      sftp.put("source", "taken", confirm=False)
      os.remove(${JSON.stringify(site.stored('paramiko', 'taken'))})
      print(sftp.stat("taken").st_size)`);
    expect(printed).toEqual([String(site.content.length)]);
  });

  test('appends; times and size are applied, and mode and owner are ignored', async () => {
    await python(`
      for text in ("one", "two", "three"):
        with sftp.open("log", "a") as file: file.write(text)
      sftp.truncate("log", 8)
      sftp.chmod("log", 0o4777)
      sftp.chown("log", 4321, 4321)
      sftp.utime("log", (1000000000, 1000000000))`);
    const { mode, uid, mtimeMs } = statSync(site.stored('paramiko', 'log'));
    expect([mode & 0o4111, uid === 4321, mtimeMs]).toEqual([0, false, 1e12]);
    expect(readFileSync(site.stored('paramiko', 'log'), 'utf8')).toBe('onetwoth');
  });
});

describe.runIf(requirePeers('asyncssh'))('asyncssh', () => {
  test('copies in parallel through new keys, with reads larger than the server sends', async () => {
    await site.python(
      'asyncssh',
      `
        import asyncio, asyncssh
        async def main():
          options = dict(username=USER, password=PASSWORD, known_hosts="${knownHosts}", client_keys=None, config=None)
          async with asyncssh.connect("127.0.0.1", PORT, rekey_bytes=3000000, **options) as ssh, ssh.start_sftp_client() as sftp:
            await asyncio.gather(sftp.put("source", "a1"), sftp.put("source", "a2", block_size=1000000))
            await asyncio.gather(sftp.get("a1", "a1.back"), sftp.get("a2", "a2.back", block_size=1000000))
        asyncio.run(main())`,
    );
    for (const name of ['a1', 'a2']) expect(hashesOf('asyncssh', name)).toEqual(bothWhole);
  });
});

describe.runIf(requirePeers('rclone'))('rclone', () => {
  test('downloads in parallel pieces, and sees the free space', async () => {
    const remote = `:sftp,host=127.0.0.1,port=${site.port},user=rclone,key_file=${site.keys.rsa.keyFile},known_hosts_file=${knownHosts}:`;
    const rclone = (...words) => run('rclone', ['-q', '--config=', '--retries=1', ...words], { cwd });
    expect(await rclone('copyto', 'source', `${remote}rclone`)).toMatchObject(succeeded);
    expect(await rclone('copyto', '--multi-thread-cutoff=1M', `${remote}rclone`, 'rclone.back')).toMatchObject(
      succeeded,
    );
    expect(hashesOf('rclone', 'rclone')).toEqual(bothWhole);
    expect(JSON.parse((await rclone('about', '--json', remote)).stdout).free).toBeGreaterThan(0);
  });
});

describe.runIf(requirePeers('lftp'))('lftp', () => {
  test('downloads in parallel pieces, and lists a folder of many replies', async () => {
    const { args, env } = openSshClient(site.login('lftp'));
    writeFileSync(join(cwd, 'lftp-ssh'), `#!/bin/sh\nexec ssh ${args.map((word) => `'${word}'`).join(' ')} "$@"\n`, {
      mode: 0o700,
    });
    await sftp(site.login('lftp'), ['mkdir many', 'mkdir many/folder']);
    for (let index = 0; index < 250; index++) writeFileSync(site.stored('lftp', `many/file ${index}`), 'abc');
    const script = `set sftp:connect-program ./lftp-ssh; set cmd:fail-exit yes; set net:max-retries 1;
        open -u lftp, sftp://127.0.0.1; put source -o lftp; pget -n 3 lftp -o lftp.back; ls many`;
    const outcome = await run('lftp', ['--norc', '-c', script], { cwd, env: { ...env, HOME: cwd } });
    expect(outcome).toMatchObject(succeeded);
    expect(hashesOf('lftp', 'lftp')).toEqual(bothWhole);
    expect(outcome.stdout.match(/^-rw-r--r-- +1 \w+ +\w+ +3 \w{3} [ \d]\d \d\d:\d\d file \d+$/gm)).toHaveLength(250);
    expect(outcome.stdout).toMatch(/^drwx.* folder$/m);
  });
});

describe.runIf(requirePeers('jsch', 'java'))('JSch 0.1.55', () => {
  test('connects by ECDSA and appends; its SHA-1 signatures are refused, and the log says so', async () => {
    const keyFiles = [site.keys.ecdsa, site.keys.rsa].map(({ privateKey }, index) => {
      writeFileSync(join(cwd, `pem${index}`), privateKey, { mode: 0o600 });
      return `pem${index}`;
    });
    for (const file of keyFiles) await run('ssh-keygen', ['-p', '-m', 'PEM', '-P', '', '-N', '', '-f', file], { cwd });
    const program = ['-cp', '/usr/share/java/jsch.jar', join(import.meta.dirname, 'JschClient.java')];
    const outcome = await run('java', [...program, String(site.port), 'jsch', PASSWORD, knownHosts, ...keyFiles], {
      cwd,
    });
    expect(outcome).toMatchObject({ code: 0, stdout: 'ecdsa-sha2-nistp256\nsigned in\nAuth fail\n' });
    expect(readFileSync(site.stored('jsch', 'jsch.log'), 'utf8')).toBe('onetwo');
    await waitFor('the cause in the log', () => site.instance.logs().includes('the client signs with SHA-1'));
  });
});
