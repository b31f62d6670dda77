import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { query } from '../support/query.ts';
import { temporaryFolder, waitFor } from '../support/index.ts';
import { PROTOCOLS, transfer } from './clients.ts';
import type { Cluster } from './cluster.ts';
import { FAULTS, SLOW_FAULTS } from './faults.ts';
import { checkDownloads, checkLogins, eventsOf } from './records.ts';

const CLIENTS = 8;
const MAX_TRIES = 300;
const DOWNLOAD_EVERY = 5;

export interface Plan {
  readonly seed: string;
  readonly uploads: number;
  /** Every kind comes once before any comes again. */
  readonly faults: number;
}

interface Sent {
  /** As uploaded, which for every fourth file is encrypted, and as delivered. */
  readonly name: string;
  readonly plainName: string;
  readonly bytes: Buffer;
  readonly plain: Buffer;
  tries: number;
  /** The tries at fetching it back that got a byte. */
  downloads: number;
}

/** Uploads by retrying clients, among faults. Fails unless every guarantee has held, and gives the figures. */
export async function runChaos(cluster: Cluster, plan: Plan) {
  const folders = { home: join(cluster.root, 'Usr/branch/chaos'), delivered: join(cluster.erp.folder, 'chaos') };
  // With no retries, a fault that counted as a failure would fail the run. With numerate, a repeat would show.
  const upload = { connection: 'erp', to: '/chaos/', createFolders: true, whenExists: 'numerate', retries: 0 };
  const isEncrypted = { all: [{ property: 'FS.FILE_NAME', matches: '*.pgp' }] };
  const decrypt = { pgp: { operation: 'decrypt', key: 'intake' } };
  // oxlint-disable-next-line unicorn/no-thenable -- a rule's step has a field of that name
  await cluster.setRules({ name: 'chaos', steps: [{ if: isEncrypted, then: [decrypt] }, { upload }] });
  await cluster.asBranch('mkdir chaos');

  const sent: Sent[] = [];
  const watcher = watchSizes(Object.values(folders), sent);
  const startedAt = performance.now();
  await uploadAmongFaults(cluster, plan, sent).finally(watcher.stop);
  const uploadedAt = performance.now();
  const published = await untilSettled(cluster);
  const settledAt = performance.now();

  expect(watcher.partial, 'files seen in part').toEqual([]);
  const [home, delivered] = [hashesIn(folders.home), hashesIn(folders.delivered)];
  const expected = { home: {} as Record<string, string>, delivered: {} as Record<string, string> };
  for (const { name, plainName, bytes, plain, tries } of sent) {
    // A client that missed its acknowledgement uploads again, and that is an upload of its own.
    const uploads = published.filter(({ path }) => path === `/Usr/branch/chaos/${name}`);
    expect(uploads.length, `uploads of ${name} on record`).toBeGreaterThanOrEqual(1);
    expect(uploads.length, `uploads of ${name} on record`).toBeLessThanOrEqual(tries);
    expect(new Set(uploads.map((each) => each.sha256))).toEqual(new Set([sha256(bytes)]));
    Object.assign(expected.home, { [name]: sha256(bytes), [plainName]: sha256(plain) });
    for (const copy of uploads.keys()) expected.delivered[copyOf(plainName, copy)] = sha256(plain);
  }
  expect(home).toEqual(expected.home);
  expect(delivered).toEqual(expected.delivered);
  const downloads = await checkDownloads(cluster, sent);
  const logins = await checkLogins(cluster);
  const chain = await cluster.client.audit.verifyChain({}, { timeoutMs: 120_000 });
  expect(chain).toMatchObject({ intact: true, faults: [] });

  return {
    ...plan,
    retries: sent.reduce((sum, { tries }) => sum + tries - 1, 0),
    uploadedAgain: published.length - sent.length,
    delivered: Object.keys(delivered).length,
    ...downloads,
    ...logins,
    auditRecords: Number(chain.records),
    uploadSeconds: Math.round((uploadedAt - startedAt) / 1000),
    settleSeconds: Math.round((settledAt - uploadedAt) / 1000),
  };
}

async function uploadAmongFaults(cluster: Cluster, { seed, uploads, faults }: Plan, sent: Sent[]) {
  const folder = temporaryFolder('chaos');
  const kinds = Object.entries({ ...FAULTS, ...(faults > Object.keys(FAULTS).length && SLOW_FAULTS) });
  const running: Promise<unknown>[] = [];
  const errors: unknown[] = [];
  const inflict = (number: number) => {
    const order = picker(seed, 'round', Math.floor(number / kinds.length));
    const shuffled = kinds.map(([, fault]) => ({ fault, rank: order(1000) })).toSorted((a, b) => a.rank - b.rank);
    const fault = shuffled[number % kinds.length]?.fault(cluster, picker(seed, 'fault', number));
    running.push(Promise.resolve(fault).catch((error: unknown) => errors.push(error)));
  };

  const send = async (number: number) => {
    const pick = picker(seed, 'file', number);
    const plain = createHash('shake128', { outputLength: 1 + pick(2 ** (10 + pick(12))) })
      .update(`${seed} ${number}`)
      .digest();
    const plainName = `${number}.dat`;
    const [name, bytes] = number % 4 ? [plainName, plain] : [`${plainName}.pgp`, await cluster.gpg.encrypt(plain)];
    const file: Sent = { name, plainName, bytes, plain, tries: 0, downloads: 0 };
    const [local, protocol] = [join(folder, name), PROTOCOLS[number % PROTOCOLS.length] ?? 'sftp'];
    sent.push(file);
    writeFileSync(local, bytes);
    const persist = async (direction: 'put' | 'get', afterTry: () => unknown) => {
      for (let tries = 1; ; tries++) {
        const { code, stderr } = await transfer(cluster.instance, {
          protocol,
          direction,
          local,
          remote: `chaos/${name}`,
        });
        afterTry();
        if (code === 0) return;
        if (tries === MAX_TRIES) throw new Error(`The ${direction} of ${name} failed ${MAX_TRIES} times: ${stderr}`);
        await sleep(500);
      }
    };
    await persist('put', () => file.tries++);
    rmSync(local);
    if (number % DOWNLOAD_EVERY !== 0) return;
    let fetched = Buffer.alloc(0);
    await persist('get', () => {
      fetched = existsSync(local) ? readFileSync(local) : Buffer.alloc(0);
      rmSync(local, { force: true });
      if (fetched.length > 0) file.downloads++;
    });
    expect(sha256(fetched), `${name} as fetched`).toBe(sha256(bytes));
  };

  let next = 0;
  const client = async () => {
    while (next < uploads && errors.length === 0) {
      const number = next++;
      if (number >= CLIENTS + ((uploads - CLIENTS) * running.length) / faults) inflict(running.length);
      await send(number).catch((error: unknown) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
  await Promise.all(running);
  if (errors.length > 0) throw errors[0];
  expect(running).toHaveLength(faults);
}

/** Waits until each upload has had its run, and all of that is in the audit trail. Gives the uploads on record. */
async function untilSettled(cluster: Cluster) {
  const inChaos = (events) =>
    events.filter(({ file, run }) => (run ? run.rule === 'chaos' : file?.path.includes('/chaos/')));
  await cluster.instance.ready();
  const counts = `SELECT count(*) FILTER (WHERE finished_at IS NULL)::int AS unfinished, count(*)::int AS runs,
      (SELECT count(*)::int FROM vfs.journal WHERE NOT done) AS intents, (SELECT count(*)::int FROM vfs.outbox) AS unsent,
      coalesce(array_agg(error) FILTER (WHERE status = 'failed'), '{}') AS errors
    FROM rules.runs WHERE rule_key = 'chaos'`;
  const check = async () => {
    const [{ errors, runs, ...waiting }] = await query<{ errors: string[]; runs: number }>(cluster.databaseUrl, counts);
    expect(waiting).toEqual({ unfinished: 0, intents: 0, unsent: 0 });
    const [uploads, deliveries] = await Promise.all(
      ['file.uploaded', 'file.delivered'].map((type) => eventsOf(cluster, type)),
    );
    expect([inChaos(uploads).length, inChaos(deliveries).length + errors.length]).toEqual([runs, runs]);
    expect(await cluster.queued()).toBe(0);
    return { errors, files: inChaos(uploads).map(({ file }) => file) as { path: string; sha256: string }[] };
  };
  const { errors, files } = await waitFor('the runs and their records', check, { timeoutMs: 120_000, intervalMs: 500 });
  expect(errors, 'failed runs').toEqual([]);
  return files;
}

/** Looks all the while for a file that has its name but not its size. */
function watchSizes(folders: string[], sent: Sent[]) {
  const partial: string[] = [];
  const seen = new Set<string>();
  const timer = setInterval(() => {
    for (const folder of folders.filter((each) => existsSync(each))) {
      for (const name of readdirSync(folder).filter((each) => !each.startsWith('.') && !seen.has(join(folder, each)))) {
        const file = sent.find(({ plainName }) => /\d+\.dat/.exec(name)?.[0] === plainName);
        const whole = name.endsWith('.pgp') ? file?.bytes : file?.plain;
        if (statSync(join(folder, name)).size !== whole?.length) partial.push(join(folder, name));
        seen.add(join(folder, name));
      }
    }
  }, 25);
  return { partial, stop: () => clearInterval(timer) };
}

function picker(...labels: unknown[]) {
  let count = 0;
  return (below: number) => Number.parseInt(sha256(JSON.stringify([labels, count++])).slice(0, 8), 16) % below;
}

function copyOf(name: string, copy: number) {
  return copy === 0 ? name : copy === 1 ? `Copy of ${name}` : `Copy (${copy}) of ${name}`;
}

function hashesIn(folder: string) {
  return Object.fromEntries(readdirSync(folder).map((name) => [name, sha256(readFileSync(join(folder, name)))]));
}

function sha256(content: string | Buffer) {
  return createHash('sha256').update(content).digest('hex');
}
