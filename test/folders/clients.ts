import { readFileSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { RawClient } from '../../libs/ftp/src/testing/raw-client.ts';
import type { startSite } from '../https/site.ts';
import { sftp, temporaryFolder, type Instance } from '../support/index.ts';

/** Each call gives what it has read, and throws the server's words if it is refused. */
export interface FileClient {
  put(path: string, content: string | Buffer): Promise<unknown>;
  /** Adds to a file that has `known` in it. */
  append(path: string, known: string, more: string): Promise<unknown>;
  get(path: string): Promise<string>;
  remove(path: string): Promise<unknown>;
  rename(from: string, to: string): Promise<unknown>;
  makeFolder(path: string): Promise<unknown>;
  removeFolder(path: string): Promise<unknown>;
  list(path: string): Promise<string[]>;
}

export interface Account {
  readonly site: Awaited<ReturnType<typeof startSite>>;
  readonly ports: Instance['ports'];
  readonly login: string;
  readonly password: string;
}

export const PROTOCOLS = { SFTP: overSftp, FTP: overFtp, HTTPS: overHttps };

async function overSftp({ ports, login, password }: Account): Promise<FileClient> {
  const local = join(temporaryFolder('client'), 'file');
  async function run(command: string, content?: string | Buffer) {
    if (content !== undefined) writeFileSync(local, content);
    const { code, stdout, stderr } = await sftp({ port: ports.sftp, user: login, password }, `@${command}`);
    if (code !== 0) throw new Error(stderr);
    return stdout;
  }
  return {
    put: (path, content) => run(`put ${local} ${path}`, content),
    append: (path, known, more) => run(`reput ${local} ${path}`, known + more),
    get: async (path) => (await run(`get ${path} ${local}`), readFileSync(local, 'utf8')),
    remove: (path) => run(`rm ${path}`),
    rename: (from, to) => run(`rename ${from} ${to}`),
    makeFolder: (path) => run(`mkdir ${path}`),
    removeFolder: (path) => run(`rmdir ${path}`),
    list: async (path) => (await run(`ls -1a ${path}`)).split('\n').flatMap((line) => line.split('/').at(-1) || []),
  };
}

export async function signInByFtp({ ports, login, password }: Omit<Account, 'site'>) {
  const client = await RawClient.open({ port: ports.ftp });
  onTestFinished(() => void client.tcp.destroy());
  await client.reply();
  return (await client.secure()).must(`USER ${login}`, `PASS ${password}`, 'TYPE I');
}

async function overFtp(account: Account): Promise<FileClient> {
  const client = await signInByFtp(account);
  async function send(command: string, content: string | Buffer) {
    const reply = await client.put(command, content);
    if (!reply.startsWith('226')) throw new Error(reply);
  }
  return {
    put: (path, content) => send(`STOR ${path}`, content),
    append: (path, _, more) => send(`APPE ${path}`, more),
    get: async (path) => String(await client.get(`RETR ${path}`)),
    remove: (path) => client.must(`DELE ${path}`),
    rename: (from, to) => client.must(`RNFR ${from}`, `RNTO ${to}`),
    makeFolder: (path) => client.must(`MKD ${path}`),
    removeFolder: (path) => client.must(`RMD ${path}`),
    list: async (path) => (await client.lines(`MLSD ${path}`.trim())).map((line) => line.replace(/^\S* /, '')),
  };
}

async function overHttps({ site, ports, login, password }: Account): Promise<FileClient> {
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const basic = { Authorization: `Basic ${Buffer.from(`${login}:${password}`).toString('base64')}` };
  const client = site.clientOf(basic, { port: ports.https, agent });
  async function send(method: string, path: string, headers = {}, body?: string | Buffer) {
    const reply = await client.send(method, `/files/${path.replace(/^\//, '')}`, headers, body);
    if ((reply.status ?? 500) >= 300) throw new Error(`${reply.status} ${reply.text}`);
    return reply;
  }
  return {
    put: (path, content) => send('PUT', path, {}, content),
    append(path, { length: start }, more) {
      const end = start + more.length;
      return send('PUT', path, { 'Content-Range': `bytes ${start}-${end - 1}/${end}` }, more);
    },
    get: async (path) => (await send('GET', path)).text,
    remove: (path) => send('DELETE', path),
    rename: (from, to) => send('MOVE', from, { Destination: `/files/${to.replace(/^\//, '')}` }),
    makeFolder: (path) => send('MKCOL', path),
    removeFolder: (path) => send('DELETE', path),
    list: async (path) => (await send('GET', `${path}/`)).json.entries.map(({ name }: { name: string }) => name),
  };
}
