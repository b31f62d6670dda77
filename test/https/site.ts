import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { request as plainRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest, type RequestOptions } from 'node:https';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { connect } from '@quayside/client';
import { afterAll } from 'vitest';
import { faultyStorage, run, startInstance, temporaryFolder, waitFor } from '../support/index.ts';

export const PASSWORD = 'pässwörd: 007 🔑';

export const digest = (content: string | Buffer, algorithm = 'sha256', encoding: 'hex' | 'base64' = 'base64') =>
  createHash(algorithm).update(content).digest(encoding);

type Reply = Awaited<ReturnType<typeof replyTo>>;
export type User = Awaited<ReturnType<Awaited<ReturnType<typeof startSite>>['addUser']>>;
type Headers = Record<string, string | number>;

export const outcome = ({ status, json }: Reply) => `${status} ${json.code ?? ''}`.trim();
export const reasons = async (user: User, type: string, count = 1) =>
  (await user.audited(type, count)).map(({ reason }) => reason);

async function replyTo(request: ReturnType<typeof secureRequest>) {
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const body = await buffer(response);
  const text = body.toString();
  const isJson = response.headers['content-type'] === 'application/json' && text !== '';
  return { status: response.statusCode, headers: response.headers, body, text, json: isJson && JSON.parse(text) };
}

/** A running instance for one test file. Clients verify the site's own certificate. */
export async function startSite() {
  const storage = faultyStorage();
  const instance = await startInstance({ env: storage.env });
  afterAll(() => instance.stop());
  const { token } = instance.administrator;
  const api = connect({ server: `127.0.0.1:${instance.ports.grpc}`, ca: readFileSync(instance.caFile), token });
  afterAll(() => api.close());
  const local = temporaryFolder('client');
  const ca = Buffer.from((await api.certificate.getSelfSignedCertificate({ site: 'default' })).content);
  const caFile = join(local, 'site.pem');
  writeFileSync(caFile, ca);
  const port = instance.ports.https;
  const url = `https://127.0.0.1:${port}`;
  let count = 0;

  /** Each request has a connection of its own, unless `options` has an agent. */
  function clientOf(usual: Headers = {}, options: RequestOptions = {}) {
    function begin(method: string, path: string, headers: Headers = {}) {
      const all = {
        host: '127.0.0.1',
        port,
        ca,
        agent: false,
        ...options,
        method,
        path,
        headers: { ...usual, ...headers },
      };
      const request = (options.protocol === 'http:' ? plainRequest : secureRequest)(all);
      const reply = replyTo(request);
      reply.catch(() => undefined);
      request.on('error', () => undefined);
      return { request, reply };
    }
    function send(method: string, path: string, headers: Headers = {}, body?: string | Buffer) {
      const length: Headers = body === undefined ? {} : { 'Content-Length': Buffer.byteLength(body) };
      const { request, reply } = begin(method, path, { ...length, ...headers });
      request.end(body);
      return reply;
    }
    return { begin, send };
  }

  const configure = (fields: object) =>
    instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: 'default', ...fields }] }));

  async function addUser(fields: object = {}) {
    const login = `user${++count}`;
    const { user } = await api.user.createUser({ site: 'default', user: { login, password: PASSWORD, ...fields } });
    const basic = { Authorization: `Basic ${Buffer.from(`${login}:${PASSWORD}`).toString('base64')}` };
    const onDisk = (name = '') => join(instance.files, 'default/Usr', login, name);
    const events = async (type: string) =>
      (await api.audit.listRecords({ user: login, type })).records.map(({ event }) => event).toReversed();
    function staged() {
      const folder = join(instance.files, 'default/.quayside/staging', user?.meta?.id ?? '');
      mkdirSync(folder, { recursive: true });
      const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
      return entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
    }
    return {
      login,
      basic,
      ...clientOf(basic),
      onDisk,
      content: (name: string) => readFileSync(onDisk(name), 'utf8'),
      plant(name: string, content: string | Buffer = 'old') {
        mkdirSync(dirname(onDisk(name)), { recursive: true });
        writeFileSync(onDisk(name), content);
      },
      staged,
      stagedBytes: () => staged().reduce((sum, file) => sum + statSync(file).size, 0),
      allow: (...allow: string[]) =>
        configure({ folders: [{ path: `/Usr/${login}`, permissions: [{ user: login, allow }] }] }),
      curl: (...args: string[]) =>
        run('curl', ['-sS', '--cacert', caFile, '-u', `${login}:${PASSWORD}`, ...args], { cwd: local }),
      /** Oldest first, once there are at least so many. */
      audited: (type: string, atLeast = 1) =>
        waitFor(`${atLeast} ${type} of ${login}`, async () => {
          const found = await events(type);
          return found.length >= atLeast && found;
        }),
      events,
    };
  }

  return { instance, api, storage, local, ca, caFile, port, url, clientOf, configure, addUser };
}
