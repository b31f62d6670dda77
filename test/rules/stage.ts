import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromJson, type JsonValue } from '@bufbuild/protobuf';
import { connect } from '@quayside/client';
import { RuleSchema } from '@quayside/contracts/rules/v1/rules';
import { RunStatus, type Run } from '@quayside/contracts/rules/v1/runs';
import {
  makeSshKey,
  sftp,
  startInstance,
  startSshd,
  temporaryFolder,
  waitFor,
  type InstanceOptions,
  type Sshd,
} from '../support/index.ts';
import { Gpg } from './gpg.ts';

export type Stage = Awaited<ReturnType<typeof startStage>>;

/** An instance with the partner "acme", the OpenPGP key "intake", and the connections "erp" (a real sshd) and "disk". */
export async function startStage(options?: InstanceOptions) {
  const [instance, erp, gpg] = await Promise.all([startInstance(options), startSshd(), Gpg.withKeys('intake')]);
  const key = makeSshKey();
  const client = connect({
    server: `127.0.0.1:${instance.ports.grpc}`,
    ca: readFileSync(instance.caFile),
    token: instance.administrator.token,
  });
  const stop = async () => {
    client.close();
    await Promise.all([instance.stop(), erp.stop(), gpg.stop()]);
  };
  const apply = (site: object) =>
    instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: 'default', ...site }] }));
  const connectionTo = (name: string, { user, port, privateKey, hostKey }: Sshd, folder = '') => ({
    name,
    url: `sftp://${user}@127.0.0.1:${port}${folder}`,
    privateKey,
    hostKey,
  });
  await apply({
    groups: [{ name: 'suppliers' }],
    users: [{ login: 'acme', sshKeys: [key.publicKey], groups: ['suppliers'] }],
    pgpKeys: [{ name: 'intake', key: await gpg.secretKey('intake') }],
    connections: [connectionTo('erp', erp, erp.folder), { name: 'disk', url: `file://${instance.localFolder}` }],
  }).catch(async (error: unknown) => {
    await stop();
    throw error;
  });

  const site = 'default';
  const login = { port: instance.ports.sftp, user: 'acme', keyFile: key.keyFile };
  const root = join(instance.files, site);
  const runsOf = async (rule: string) => (await client.run.listRuns({ rule })).runs.toReversed();
  const stage = {
    instance,
    erp,
    gpg,
    client,
    login,
    root,
    home: join(root, 'Usr/acme'),
    stop,
    apply,
    connectionTo,
    runsOf,

    /** Makes these the site's only rules. They are written as in a configuration file; `on` defaults to an upload. */
    async setRules(...rules: object[]) {
      for (const { name } of (await client.rule.listRules({ site })).rules)
        await client.rule.deleteRule({ site, name });
      for (const rule of rules) await client.rule.createRule({ site, rule: ruleOf({ on: 'file.uploaded', ...rule }) });
    },

    /** Runs commands in OpenSSH's sftp as the partner. */
    async sftp(...commands: string[]) {
      const { code, stderr } = await sftp(login, commands);
      if (code !== 0) throw new Error(`sftp failed: ${stderr}`);
    },

    upload: (name: string, content: string | Uint8Array) => stage.sftp(put(name, content)),

    /** Waits until the rule has just these runs, oldest first, and gives the last with its steps. */
    async reaches(rule: string, ...statuses: (keyof typeof RunStatus)[]): Promise<Run> {
      const last = await waitFor(
        `"${rule}" to be ${statuses.join(', ')}`,
        async () => {
          const runs = await runsOf(rule);
          if (runs.map(({ status }) => RunStatus[status]).join() === statuses.join()) return runs.at(-1);
          throw new Error(`It is ${runs.map(({ status, error }) => `${RunStatus[status]} ${error}`).join(', ')}`);
        },
        { intervalMs: 100 },
      );
      return (await client.run.getRun({ id: last.id })).run as Run;
    },

    /** The audited events of a run's trace, once that holds `count` events of the type `last`. */
    eventsOf: ({ traceId }: Run, last = 'run.succeeded', count = 1) =>
      waitFor(
        `${last} in the audit trail`,
        async () => {
          const { traces } = await client.audit.traceFile({ file: traceId });
          const events = traces.flatMap(({ records }) => records.flatMap(({ event }) => event ?? []));
          return events.filter(({ type }) => type === last).length >= count && events;
        },
        { intervalMs: 100 },
      ),

    /** The files in Quayside's private folder of this name. */
    privateFiles: (folder: 'versions' | 'staging') => filesIn(join(root, '.quayside', folder)),
  };
  return stage;
}

export function ruleOf(rule: object) {
  return fromJson(RuleSchema, JSON.parse(JSON.stringify(rule, withEnumNames)) as JsonValue);
}

const ENUM_PREFIXES: Record<string, string> = {
  operation: 'PGP_OPERATION',
  whenExists: 'WHEN_EXISTS',
  level: 'LOG_LEVEL',
  stop: 'STOP_SCOPE',
};

function withEnumNames(key: string, value: unknown) {
  const prefix = ENUM_PREFIXES[key];
  return prefix ? `${prefix}_${String(value).replace(/[A-Z]/g, '_$&').toUpperCase()}` : value;
}

/** The sftp command that uploads this content. */
export function put(name: string, content: string | Uint8Array): string {
  const file = join(temporaryFolder('put'), randomUUID());
  writeFileSync(file, content);
  return `put ${file} '${name}'`;
}

export function filesIn(folder: string): string[] {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  return entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
}

/** Every file below a folder, hidden ones too, with its text. */
export function contentOf(folder: string): Record<string, string> {
  return Object.fromEntries(filesIn(folder).map((file) => [file.slice(folder.length + 1), readFileSync(file, 'utf8')]));
}
