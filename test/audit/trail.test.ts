import { randomUUID } from 'node:crypto';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { service as audit } from '@quayside/audit';
import { AuditService } from '@quayside/contracts/audit/v1/audit';
import { Outbox } from '@quayside/events';
import { service as keys } from '@quayside/keys';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBackends, waitFor } from '../support/index.ts';

const backends = await startBackends();
afterAll(() => backends.stop());
const source = await backends.start(keys);
let running = await backends.start(audit);
const trail = backends.adminClient(AuditService);
const sql = (text) => backends.query(text);

async function record(...events) {
  const all = events.map((event) => ({ id: randomUUID(), ...event }));
  for (const event of all) await source.get(Outbox).record(event);
  await waitFor(
    'the records',
    async () => (await trail.listRecords({ pageSize: 1 })).records[0]?.event.id === all.at(-1).id,
  );
}
const anchored = (sequence) =>
  waitFor('the anchor', async () => (await trail.verifyChain({})).anchoredSequence === BigInt(sequence));
const sequences = async (filter) => (await trail.listRecords(filter)).records.map(({ sequence }) => Number(sequence));

test('an empty trail is intact', async () => {
  expect(await trail.verifyChain({})).toMatchObject({ intact: true, records: 0n });
});

describe('with records', () => {
  const [monday, tuesday, run] = [randomUUID(), randomUUID(), randomUUID()];
  const at = (second) => timestampFromMs(1_700_000_000_000 + second * 1000);
  const [site, sha256] = ['default', 'ab'.repeat(32)];
  const actor = { user: 'Acme' };
  const upload = { type: 'file.uploaded', site, actor };
  const step = { site, actor, traceId: monday, run: { id: run } };

  beforeAll(async () => {
    await record(
      { type: 'user.loggedIn', time: at(1), site, actor },
      { ...step, type: 'file.written', time: at(3), file: { path: '/Usr/acme/orders.csv' } },
      { ...upload, time: at(2), traceId: monday, file: { path: '/Usr/acme/orders.csv.pgp', sha256 } },
      { ...step, type: 'file.delivered', time: at(4), file: { destination: 'sftp://erp:22/in/Bl%C3%A5%20(1).csv' } },
      { ...upload, time: at(5), traceId: tuesday, file: { path: '/Usr/acme/orders.csv.pgp' } },
      { type: 'file.deleted', time: at(6), site: 'other', file: { path: "/100%_'x" } },
      { type: 'user.created', time: at(7), site, actor: { administrator: 'root' } },
      {
        type: 'filer.x',
        time: at(8),
        actor: { user: randomUUID().repeat(200) },
        file: { path: `/${'"\\{},\u{1F600}'.repeat(2000)}\0` },
      },
    );
    await anchored(8);
  });

  test('lists newest first, by any filter', async () => {
    expect(await sequences({})).toEqual([8, 7, 6, 5, 4, 3, 2, 1]);
    expect(await sequences({ type: 'file.uploaded' })).toEqual([5, 3]);
    expect(await sequences({ type: 'file' })).toEqual([6, 5, 4, 3, 2]);
    expect(await sequences({ type: 'file', site: 'other' })).toEqual([6]);
    expect(await sequences({ type: 'user', user: 'ACME' })).toEqual([1]);
    expect(await sequences({ user: 'root' })).toEqual([7]);
    expect(await sequences({ since: at(3), until: at(5) })).toEqual([4, 2]);
    expect(await sequences({ type: '%', user: "' OR true --" })).toEqual([]);
  });

  test('pages through every record once', async () => {
    const pages = [];
    let pageToken = '';
    do {
      const page = await trail.listRecords({ pageSize: 3, pageToken });
      pages.push(page.records.map(({ sequence }) => Number(sequence)));
      pageToken = page.nextPageToken;
    } while (pageToken);
    expect(pages).toEqual([
      [8, 7, 6],
      [5, 4, 3],
      [2, 1],
    ]);
    await expect(trail.listRecords({ pageToken: 'junk' })).rejects.toMatchObject({ code: 'invalid' });
  });

  const traced = async (request) =>
    (await trail.traceFile(request)).traces.map(({ records }) => records.map(({ sequence }) => Number(sequence)));

  test.each([
    ['its decrypted name', 'ORDERS.csv'],
    ['its delivered name', 'Bla\u030a (1).csv'],
    ['its path', '/Usr/acme/orders.csv'],
    ['its path at the destination', '/in/Blå (1).csv'],
    ['its hash', sha256.toUpperCase()],
    ['its trace', monday],
    ['its run', run],
  ])("gives a file's whole way, in order of time, by %s", async (_, file) => {
    expect(await traced({ file })).toEqual([[3, 2, 4]]);
  });

  test('gives the newest ways of a name that was used again', async () => {
    expect(await traced({ file: 'orders.csv.pgp' })).toEqual([[3, 2, 4], [5]]);
    expect(await traced({ file: 'orders.csv.pgp', limit: 1 })).toEqual([[5]]);
    expect(await traced({ file: 'orders.csv.pgp', site: 'other' })).toEqual([]);
    expect(await traced({ file: "100%_'x" })).toEqual([[6]]);
    expect(await traced({ file: '%' })).toEqual([]);
  });

  describe('tampering', () => {
    const save = (name) =>
      sql(`CREATE TABLE ${name}_records AS TABLE audit.records; CREATE TABLE ${name}_head AS TABLE audit.head`);
    const putBack = (name) => `DELETE FROM audit.records; INSERT INTO audit.records TABLE ${name}_records;
      DELETE FROM audit.head; INSERT INTO audit.head TABLE ${name}_head`;
    const edit = (assignment) => `UPDATE audit.records SET ${assignment} WHERE sequence = 3`;
    const copyAs = (sequence) => `INSERT INTO audit.records
      SELECT ${sequence}, event, time, type, site, login, administrator, trace_id, terms, previous_mac, mac FROM good_records WHERE sequence = 3`;
    const cutAndMoveHead = `DELETE FROM audit.records WHERE sequence > 8;
      UPDATE audit.head SET sequence = 8, mac = (SELECT mac FROM audit.records WHERE sequence = 8)`;
    const columnEdits = {
      event: `set_byte(event, 40, get_byte(event, 40) # 1)`,
      time: `time + interval '1 microsecond'`,
      type: `'file.deleted'`,
      site: `'other'`,
      login: `'other'`,
      administrator: `'root'`,
      trace_id: `''`,
      terms: `terms[2:]`,
      previous_mac: 'mac',
      mac: 'previous_mac',
    };

    beforeAll(async () => {
      await save('early');
      await record({ type: 'user.loggedOut' }, { type: 'user.loggedOut' });
      await anchored(10);
      await save('good');
    });

    test('is tried on every column', async () => {
      const [row] = await sql('SELECT * FROM audit.records LIMIT 1');
      expect(Object.keys(row)).toEqual(['sequence', ...Object.keys(columnEdits)]);
    });

    test.each([
      ...Object.entries(columnEdits).map(([column, value]) => [
        `a changed ${column}`,
        edit(`${column} = ${value}`),
        [3],
        /changed/,
      ]),
      ['the first record removed', 'DELETE FROM audit.records WHERE sequence = 1', [1], /Record 1 was removed/],
      ['records removed', 'DELETE FROM audit.records WHERE sequence IN (4, 5)', [4], /4 to 5 were removed/],
      ['the newest removed', 'DELETE FROM audit.records WHERE sequence = 10', [10], /Record 10 was removed/],
      ['all removed', 'DELETE FROM audit.records', [1], /1 to 10 were removed/],
      ['all removed with the head', 'DELETE FROM audit.records; DELETE FROM audit.head', [1], /All records/],
      ['the head removed', 'DELETE FROM audit.head', [1], /head/],
      ['the key changed', `UPDATE audit.head SET sealed_key = sealed_key || 'x'`, [1], /key/],
      ['the newest removed and the head moved', cutAndMoveHead, [9, 9], /9 to 10 were removed/],
      ['an earlier state put back', putBack('early'), [9], /9 to 10 were removed/],
      [
        'two swapped',
        `${edit('sequence = 99')}; UPDATE audit.records SET sequence = 3 WHERE sequence = 4; UPDATE audit.records SET sequence = 4 WHERE sequence = 99`,
        [3, 4],
        /moved/,
      ],
      ['one added at the end', copyAs(11), [11], /inserted/],
      ['one added before the first', copyAs(-1), [0], /inserted/],
    ])('finds %s', async (_, statement, where, message) => {
      await sql(statement);
      const { intact, faults } = await trail.verifyChain({});
      await sql(putBack('good'));
      expect(intact).toBe(false);
      expect(faults.map(({ sequence }) => Number(sequence))).toEqual(where);
      expect(faults[0].message).toMatch(message);
      expect(await trail.verifyChain({})).toMatchObject({ intact: true, records: 10n });
    });

    test('a record that cannot be read does not hide the others', async () => {
      await sql(edit(`event = '\\xff'`));
      const { records } = await trail.listRecords({ type: 'file.uploaded' });
      await sql(putBack('good'));
      expect(records.map(({ event }) => event.type)).toEqual(['file.uploaded', 'record.unreadable']);
    });

    test.each([
      ['removing the newest', 'DELETE FROM audit.records WHERE sequence > 8', 9n],
      ['moving the head', cutAndMoveHead, 9n],
      ['putting back an earlier state', putBack('early'), 10n],
      ['removing everything', 'DELETE FROM audit.records; DELETE FROM audit.head', 10n],
    ])('later records and a restart do not cover up %s', async (_, statement, sequence) => {
      await running.stop();
      await sql(putBack('good'));
      await sql(statement);
      running = await backends.start(audit, { QUAYSIDE_LOG_LEVEL: 'silent' });
      await record(...Array.from({ length: 12 }, () => ({ type: 'user.loggedOut' })));
      const { faults, anchoredSequence } = await trail.verifyChain({});
      expect(faults[0]).toMatchObject({ sequence });
      expect(anchoredSequence).toBe(10n);
    });
  });
});
