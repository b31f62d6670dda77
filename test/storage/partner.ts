import { once } from 'node:events';
import { request } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import ssh2, { type SFTPWrapper } from 'ssh2';
import { makeSshKey, sftp, temporaryFolder, type Instance } from '../support/index.ts';

const key = makeSshKey();
const password = 'a long password';

/** A user, whose home is /Usr/acme. */
export const ACME = { login: 'acme', password, sshKeys: [key.publicKey] };

export function configuration(site: object): string {
  return JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: 'default', ...site }] });
}

/** That user's clients. */
export function partnerOf(instance: () => Instance) {
  const cwd = temporaryFolder('partner');
  async function send(method: string, path: string, body?: string | Buffer, headers: Record<string, string> = {}) {
    const target = { host: '127.0.0.1', port: instance().ports.https, path, agent: false };
    const sent = request({ ...target, method, headers, auth: `acme:${password}`, rejectUnauthorized: false });
    const [response] = await once(sent.end(body), 'response');
    return { status: response.statusCode as number, headers: response.headers, body: await buffer(response) };
  }
  return {
    cwd,
    sftp: (...commands: string[]) =>
      sftp({ port: instance().ports.sftp, user: 'acme', keyFile: key.keyFile }, commands, { cwd }),

    request: send,
    https: (method: string, path: string, body?: string | Buffer, headers?: Record<string, string>) =>
      send(method, `/files${encodeURI(path)}`, body, headers),

    /** An SFTP upload whose every write the test makes itself. */
    async openUpload(path: string) {
      const client = new ssh2.Client().on('error', () => undefined);
      client.connect({ host: '127.0.0.1', port: instance().ports.sftp, username: 'acme', privateKey: key.privateKey });
      await once(client, 'ready');
      const session: SFTPWrapper = await promisify(client.sftp.bind(client))();
      const handle = (await promisify(session.open.bind(session))(path, 'w')) as Buffer;
      return {
        write: (content: Buffer, start: number, end: number) =>
          promisify(session.write.bind(session))(handle, content, start, end - start, start),
        close: () => promisify(session.close.bind(session))(handle).finally(() => client.end()),
        drop: () => void client.destroy(),
      };
    },
  };
}
