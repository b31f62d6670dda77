import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { describe, test } from 'vitest';
import { NEW_FILE } from '../../libs/sftp/src/testing/raw-client.ts';
import { PASSWORD, startSite } from '../interop/site.ts';
import { requirePeers, temporaryFolder, waitFor } from '../support/index.ts';
import type { Protocol } from './client.ts';
import { type Files, FOLDER, type Scene, SCENES } from './scenario.ts';
import { CLIENTS, type Gaps, PROTOCOL_GAPS } from './table.ts';

const site = await startSite(CLIENTS.flatMap(({ name, protocols }) => protocols.map((each) => `${name}-${each}`)));
const { instance, api } = site;
await api.site.updateSite({ site: { name: 'default', ftp: { enabled: true } } });

const PORT_NAMES = { scp: 'sftp', ftpsExplicit: 'ftp' };
const AUDITED_AS = { ftpsExplicit: 'ftps', ftpsImplicit: 'ftps' };
/** Clients differ in whether they set times, and probe for files. */
const UNCOMPARED = /^user\.|\.touched$|\.downloadStarted$/;

const sha256 = (content: Buffer) => createHash('sha256').update(content).digest('hex');

function plant(root: string, files: Files = {}) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(content === FOLDER ? join(root, name) : dirname(join(root, name)), { recursive: true });
    if (content !== FOLDER) writeFileSync(join(root, name), content);
  }
}

function hashesOf(all: (Files | undefined)[]) {
  const entries = all.flatMap((files) => Object.entries(files ?? {}));
  return Object.fromEntries(entries.map(([name, content]) => [name, content === FOLDER ? FOLDER : sha256(content)]));
}

function filesIn(root: string): Files {
  const entries = readdirSync(root, { recursive: true, withFileTypes: true }).flatMap((entry) => {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile()) return [[relative(root, path), readFileSync(path)]];
    return readdirSync(path).length === 0 ? [[relative(root, path), FOLDER]] : [];
  });
  return Object.fromEntries(entries);
}

/** An upload that breaks off by one protocol can be resumed by any. */
async function prepare(user: string, folder: string, scenes: Scene[]) {
  for (const { remote, before } of scenes) {
    plant(folder, before?.client);
    plant(site.stored(user), before?.server);
    if (!before?.interrupted) continue;
    const dropped = await site.raw(user);
    await dropped.write(await dropped.open(remote, NEW_FILE), 0, before.interrupted);
    dropped.ssh.destroy();
    await site.audited(user, 'user.loggedOut');
  }
  return (await api.audit.listRecords({ user })).records.map(({ event }) => event.id);
}

function expectedRecord(user: string, protocol: Protocol, { event, remote, after }: Scene) {
  const hash = event === 'file.uploaded' ? sha256(after.server[remote]) : '';
  return `${event} ${AUDITED_AS[protocol] ?? protocol} /Usr/${user}/${remote} ${hash}`;
}

/** Once every connection has ended, since the end is recorded after all else. */
function recordsOf(user: string, earlier: string[], atLeast: number) {
  return waitFor(
    'the records',
    async () => {
      const { records } = await api.audit.listRecords({ user, pageSize: 500 });
      const events = records.map(({ event }) => event).filter(({ id }) => !earlier.includes(id));
      const count = (wanted: string) => events.filter(({ type }) => type === wanted).length;
      const compared = events.filter(({ type }) => !UNCOMPARED.test(type));
      if (count('user.loggedIn') !== count('user.loggedOut') || compared.length < atLeast)
        throw new Error(events.map(({ type }) => type).join());
      return compared.map(
        ({ type, actor, file }) =>
          `${type} ${actor.connection.protocol} ${file.path} ${type === 'file.uploaded' ? file.sha256 : ''}`,
      );
    },
    { timeoutMs: 20_000 },
  );
}

function describeGaps(gaps: Gaps) {
  const byReason = Map.groupBy(Object.keys(gaps), (operation) => gaps[operation]);
  return [...byReason].map(([reason, operations]) => `; no ${operations.join(', ')}: ${reason}`).join('');
}

describe.each(CLIENTS)('$name', ({ name, client, peers, protocols, cannot, cannotOver }) => {
  for (const protocol of protocols) {
    const gaps = { ...cannot, ...cannotOver?.[protocol], ...PROTOCOL_GAPS[protocol] };
    test.runIf(requirePeers(...peers))(`over ${protocol}${describeGaps(gaps)}`, async ({ expect }) => {
      const [user, folder] = [`${name}-${protocol}`, temporaryFolder('client')];
      const scenes = SCENES.filter(({ operation }) => !(operation in gaps));
      const earlier = await prepare(user, folder, scenes);
      const port = instance.ports[PORT_NAMES[protocol] ?? protocol];
      const steps = scenes.map(({ operation, remote, other }) => ({ operation, remote, other }));

      const output = await client(
        { protocol, port, user, password: PASSWORD, knownHosts: instance.knownHosts, folder },
        steps,
      );

      expect(scenes.flatMap(({ shows = [] }) => shows).filter((each) => !output.includes(each))).toEqual([]);
      expect(hashesOf([filesIn(site.stored(user))])).toEqual(hashesOf(scenes.map(({ after }) => after.server)));
      expect(hashesOf([filesIn(folder)])).toMatchObject(hashesOf(scenes.map(({ after }) => after.client)));
      const expected = scenes.filter(({ event }) => event).map((scene) => expectedRecord(user, protocol, scene));
      expect((await recordsOf(user, earlier, expected.length)).toSorted()).toEqual(expected.toSorted());
    });
  }
});
