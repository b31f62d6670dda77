import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import { connect } from '@quayside/client';
import { afterAll, onTestFinished } from 'vitest';
import { RawClient, type Place } from '../../libs/ftp/src/testing/raw-client.ts';
import {
  claimPortOffset,
  run,
  startInstance,
  temporaryFolder,
  waitFor,
  type InstanceOptions,
} from '../support/index.ts';

export const PASSWORD = 'correct horse 007';
/** Several blocks long, and no multiple of any. */
export const content = randomBytes(5_000_001);

export interface How extends Partial<Place> {
  /** Default: explicit FTPS. */
  readonly tls?: false | ConnectionOptions;
}

export function makeCertificate(name: string) {
  const line = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout - -out -`;
  const flags = [...line.split(' '), '-addext', 'basicConstraints=CA:FALSE'];
  const pem = execFileSync('openssl', flags, { encoding: 'utf8', stdio: 'pipe' });
  const at = pem.indexOf('-----BEGIN CERTIFICATE');
  return { key: pem.slice(0, at), cert: pem.slice(at) };
}

export function users(settings: Record<string, object>) {
  return Object.entries(settings).map(([login, each]) => ({ login, password: PASSWORD, settings: each }));
}

/** A running instance for one test file. `local` holds `content` as "source". */
export async function startFtp(options?: InstanceOptions) {
  const instance = await startInstance(options);
  afterAll(() => instance.stop());
  const { token } = instance.administrator;
  const api = connect({ server: `127.0.0.1:${instance.ports.grpc}`, ca: readFileSync(instance.caFile), token });
  afterAll(() => api.close());
  const local = temporaryFolder('client');
  writeFileSync(join(local, 'source'), content);

  async function open({ tls = {}, ...place }: How = {}) {
    const client = await RawClient.open({ port: instance.ports.ftp, ...place });
    onTestFinished(() => void client.tcp.destroy());
    await client.reply();
    return tls ? client.secure(tls) : client;
  }

  async function records(user: string, type: string) {
    const page = await api.audit.listRecords({ user, type });
    return page.records.map(({ event }) => ({ ...event?.actor?.connection, ...event?.file, reason: event?.reason }));
  }

  const pathOf = (user: string, name = '', site = 'default') => join(instance.files, site, 'Usr', user, name);
  return {
    instance,
    api,
    local,
    open,
    records,
    pathOf,
    stored: (user: string, name: string) =>
      existsSync(pathOf(user, name)) ? readFileSync(pathOf(user, name)) : undefined,
    signIn: async (user: string, how?: How) => (await open(how)).must(`USER ${user}`, `PASS ${PASSWORD}`, 'TYPE I'),
    apply: (document: object, files?: Record<string, string>) =>
      instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', ...document }), files),
    audited: (user: string, type: string, count = 1) =>
      waitFor(`${count} ${type} of ${user}`, async () => {
        const found = await records(user, type);
        return found.length >= count && found;
      }),
    /** The first of fifty free ports, for other sites. The configuration takes them less the instance's offset. */
    async sparePorts() {
      for (;;) {
        const claim = await claimPortOffset();
        afterAll(() => claim.release());
        if (claim.offset + 9410 - instance.offset >= 1024) return claim.offset + 9410;
      }
    },
    /** Runs a script in which `f` is an FTP_TLS of ftplib that has signed in, and gives the lines that it prints. */
    async ftplib(user: string, script: string, port = instance.ports.ftp) {
      const start = `import ftplib, io, socket\nf = ftplib.FTP_TLS(timeout=20)\nf.connect("127.0.0.1", ${port})\n`;
      const indent = /^\n( *)/.exec(script)?.[1] ?? '';
      const input = `${start}PASSWORD = "${PASSWORD}"\nf.login("${user}", PASSWORD)\nf.prot_p()${script.replaceAll(`\n${indent}`, '\n')}`;
      const { code, stdout, stderr } = await run('/usr/bin/python3', ['-W', 'ignore', '-'], { input, cwd: local });
      if (code !== 0) throw new Error(stderr);
      return stdout.trimEnd().split('\n');
    },
  };
}
