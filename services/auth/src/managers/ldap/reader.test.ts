import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { GroupGraph } from '../active-directory/group-graph.ts';
import { Directory } from '../directory.ts';
import { LdapEntry } from './ldap-entry.ts';
import { LdapManager } from './ldap.manager.ts';
import { Locks } from './locks.ts';
import { responseTo } from './responses.ts';

function ber(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const head = Buffer.from([tag, 0x84, 0, 0, 0, 0]);
  head.writeUInt32BE(body.length, 2);
  return Buffer.concat([head, body]);
}
const text = (value) => ber(4, value);
const result = (tag) => ber(tag, ber(10, [0]), text(''), text(''));
const attribute = (type, ...values) => ber(0x30, text(type), ber(0x31, ...values));
const entry = (...attributes) => ber(0x64, text('uid=ann'), ber(0x30, attribute('uid', text('ann')), ...attributes));
const paging = ber(0x30, text('1.2.840.113556.1.4.319'), text(ber(0x30, ber(2, [0]), text('more'))));
const [BOUND, DONE] = [result(0x61), result(0x65)];
const MORE = Buffer.concat([DONE, ber(0xa0, paging)]);
const message = (id, operation) => ber(0x30, ber(2, id), operation);

/** A directory whose server gives these answers to each search, and `bound` to each bind. */
async function directoryOf(answers, bound = BOUND, timeout = { seconds: 10n, nanos: 0 }) {
  const server = createServer({ noDelay: true }, (socket) =>
    socket
      .on('error', () => undefined)
      .on('data', (request) => {
        const at = request[1] < 0x80 ? 4 : request[1] - 0x7c;
        const id = request.subarray(at, at + request[at - 1]);
        for (const each of { 0x60: [bound], 0x63: answers }[request[at + id.length]] ?? [])
          socket.write(message(id, each));
      }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const ldap = { url: `ldap://127.0.0.1:${server.address().port}`, baseDn: 'dc=a', fallbackUrls: [], referralUrls: [] };
  const settings = { groups: [], timeout };
  return new Directory('site', settings, new LdapManager(ldap, settings, { clock: Date }));
}

test('a sound answer is read, however many chunks it comes in', async () => {
  const directory = await directoryOf([entry(attribute('cn', text('n'.repeat(300_000)))), DONE]);
  expect(await directory.find('ann')).toMatchObject({ login: 'ann', fullName: 'n'.repeat(300_000) });
});

const large = entry(attribute('cn', text(Buffer.alloc(2 ** 20))));
test.each([
  ['a value that overruns its list', [entry(attribute('cn', [4, 100]))], 'longer than what holds it'],
  ['a length that reads as negative', [entry(attribute('cn', [4, 0x84, 255, 255, 255, 250]))], 'longer than'],
  ['a referral that overruns', [ber(0x73, [4, 100])], 'longer than what holds it'],
  ['a result with no status', [ber(0x65)], 'a part is missing'],
  ["a bind's result", [BOUND], 'of the wrong type'],
  ['a range of values', [entry(attribute('memberOf;range=0-1499', text('cn=a'))), DONE], 'only some values'],
  ['a huge entry', [entry(attribute('cn', text(Buffer.alloc(2 ** 21))))], 'larger than 2 MiB'],
  ['countless values', [entry(attribute('cn', Buffer.alloc(500_000, '0400', 'hex')))], 'parts'],
  ['many large entries', Array(20).fill(large), 'larger than 8 MiB'],
  ['countless referrals', Array(1001).fill(ber(0x73, text('ldap://127.0.0.1'))), 'too many referrals'],
])('a search that is answered with %s fails', async (_, answers, reason) => {
  await expect((await directoryOf(answers)).find('ann')).rejects.toThrow(reason);
});

test.each([[entry()], [DONE], [ber(0x61)]])('only its own result makes a bind succeed (%#)', async (bound) => {
  await expect((await directoryOf([DONE], bound)).find('ann')).rejects.toThrow('not LDAP');
});

test('a listing ends though its pages do not', async () => {
  const repeating = await directoryOf([entry(), MORE]);
  await expect(Array.fromAsync(repeating.list())).rejects.toThrow('the same page again');
  const empty = await directoryOf([MORE], BOUND, { seconds: 0n, nanos: 200e6 });
  await expect(Array.fromAsync(empty.list())).rejects.toThrow('No answer within');
});

test('a message with any byte changed is read or refused', () => {
  const failures = new Set();
  for (const sound of [entry(attribute('cn', text('a'), text('b'))), MORE].map((each) => message([1], each))) {
    for (const at of sound.keys()) {
      for (const byte of [0, 1, 0x30, 0x7f, 0x80, 0x84, 0xff]) {
        try {
          responseTo({ messageId: 1, protocolOperation: 0x63 }, Buffer.from(sound).fill(byte, at, at + 1));
        } catch (error) {
          failures.add(error.message.split(':')[0]);
        }
      }
    }
  }
  expect([...failures]).toEqual(['The answer is not LDAP']);
});

const entryWith = (values) =>
  new LdapEntry(
    'cn=ann',
    Object.entries(values).map(([type, value]) => [type, [Buffer.from(value)]]),
  );

test.each([
  [{ userAccountControl: '512' }, undefined],
  [{ userAccountControl: '512', nsAccountLock: 'true' }, 'accountDisabled'],
  [{ 'ds-pwp-account-disabled': 'true' }, 'accountDisabled'],
  [{ loginDisabled: 'TRUE' }, 'accountDisabled'],
  [{ loginDisabled: 'FALSE', pwdStartTime: '20200101000000Z' }, undefined],
  [{ krbPrincipalExpiration: '20200101000000Z' }, 'accountExpired'],
])('an entry with %j is barred as %s', async (values, bar) => {
  expect(await new Locks().barOf({ entry: entryWith(values) }, Date.UTC(2021, 0))).toBe(bar);
});

test('a primary group that cannot be read is a failure, and not one group fewer', async () => {
  const graph = new GroupGraph({ all: async () => [] }, { dn: 'dc=a' });
  const objectSid = Buffer.alloc(28);
  await expect(graph.groupsOf(entryWith({ objectSid }))).rejects.toThrow('may not read the primary group');
  await expect(graph.groupsOf(entryWith({ objectSid, primaryGroupID: '513' }))).rejects.toThrow('group 513');
});
